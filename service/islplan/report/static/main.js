// Start every view on the first state that needs a look, or else on the first.

if (plan.states.length) {
  document.body.classList.add("live");
  startPicker();
  startCharts();
  startGrid();
  startGlobe();
  const firstOf = (kind) => plan.states.findIndex((state) => condition(state) === kind);
  pick({ state: ["breached", "degraded"].map(firstOf).find((index) => index >= 0) ?? 0 });
}
byId("script-needed").remove();
