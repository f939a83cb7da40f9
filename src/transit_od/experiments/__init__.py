"""The paper's generator, the methods compared with, and its tables."""
