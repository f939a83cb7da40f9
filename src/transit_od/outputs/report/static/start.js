if (DATA.network) {
  startProfiles();
  startMap();
}
if (DATA.matrix) startScatters();
addEventListener("scroll", hideTip, { passive: true });
addEventListener("beforeprint", () => {
  for (const details of document.querySelectorAll("details")) details.open = true;
});
