// Draws each plot from the JSON beside it, and keeps linked plots on the same x range.
"use strict";
(async () => {
  const config = { responsive: true, displaylogo: false, showSendToCloud: false };
  const plots = [...document.querySelectorAll(".plot")];
  const figures = plots.map((plot) => JSON.parse(plot.nextElementSibling.textContent));
  plots.forEach((plot, index) => {
    const { layout } = figures[index];
    plot.style.height = `${layout.height ?? layout.template.layout.height}px`;
  });

  let following = false;
  async function lead(leader, change) {
    if (following || !Object.keys(change).some((key) => key.startsWith("xaxis"))) return;
    following = true;
    const others = plots.filter(
      (plot) => plot !== leader && plot.layout && plot.dataset.link === leader.dataset.link,
    );
    const range = leader.layout.xaxis.range;
    try {
      await Promise.all(others.map((plot) => Plotly.relayout(plot, { "xaxis.range": [...range] })));
    } finally {
      following = false;
    }
  }

  for (const [index, plot] of plots.entries()) {
    // Yielding lets the verdict be read while the plots below it are drawn.
    await new Promise((resume) => setTimeout(resume));
    await Plotly.newPlot(plot, { ...figures[index], config });
    if (plot.dataset.link) plot.on("plotly_relayout", (change) => lead(plot, change));
  }
  document.body.dataset.drawn = "true";
})();
