"""What the fitted counts say of route choice, and how far each of them is to be trusted."""
