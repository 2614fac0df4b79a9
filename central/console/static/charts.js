// Draws each .chart with Plotly, in the page's theme. Plotly is fetched only by pages that have a chart.
"use strict";
const drawCharts = (() => {
  const plotlyUrl = document.currentScript.dataset.plotly;
  const TONES = 6;
  // Numbers only, so that the axes read the same in every language.
  const DATE_TICKS = [
    { dtickrange: [null, 59999], value: "%H:%M:%S\n%Y-%m-%d" },
    { dtickrange: [60000, 86399999], value: "%H:%M\n%m-%d" },
    { dtickrange: [86400000, null], value: "%m-%d\n%Y" },
  ];
  let loading;

  const plotly = () => (loading ??= new Promise((resolve) => {
    document.head.append(Object.assign(document.createElement("script"), { src: plotlyUrl, onload: resolve }));
  }));
  const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
  const colourOf = (tone) => colour(typeof tone === "number" ? `series-${tone % TONES}` : tone);
  // Once the colours run out, the shape tells series apart.
  const symbolOf = (tone) => ["circle", "square", "diamond", "x"][Math.floor(tone / TONES) % 4] ?? "circle";

  function themed({ data, layout }, width) {
    const lines = { gridcolor: colour("grid"), linecolor: colour("line") };
    const axis = (own = {}) => ({
      ...lines, zerolinecolor: colour("line"), automargin: true, exponentformat: "none", ...own,
      title: { ...own.title, standoff: 8, font: { size: 12 } },
      ...(own.type === "date" && { tickformatstops: DATE_TICKS, hoverformat: "%Y-%m-%d %H:%M", tickangle: 0, nticks: Math.max(4, Math.floor(width / 90)), ...loneDate(data, own) }),
    });
    const rings = { ...lines, gridcolor: colour("line") };
    const { polar } = layout;
    return {
      data: data.map(({ tone, ...series }) => {
        const color = colourOf(tone);
        return { ...series, marker: { color, size: 7, symbol: symbolOf(tone), ...series.marker }, line: { color, width: 1.8, ...series.line } };
      }),
      layout: {
        ...layout,
        ...(polar
          ? { polar: { bgcolor: "rgba(0,0,0,0)", angularaxis: { ...rings, ...polar.angularaxis }, radialaxis: { ...rings, ...polar.radialaxis } } }
          : { xaxis: axis(layout.xaxis), yaxis: axis(layout.yaxis) }),
        font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: colour("muted") },
        paper_bgcolor: "rgba(0,0,0,0)",
        plot_bgcolor: "rgba(0,0,0,0)",
        margin: polar ? { l: 28, r: 28, t: 28, b: 28 } : { l: 8, r: 16, t: 8, b: 8 },
        showlegend: false,
        separators: `${document.body.dataset.decimalMark}\u202f`,
        hovermode: "closest",
        // On a touch screen a drag must scroll the page.
        dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
        uirevision: "kept",
      },
      config: { displayModeBar: false, responsive: true, showTips: false },
    };
  }

  // Left alone, Plotly shows a single time on an axis two milliseconds long.
  function loneDate(data, own) {
    const dates = new Set(data.flatMap((series) => series.x));
    if (own.range || dates.size !== 1) return {};
    const middle = Date.parse(`${[...dates][0]}Z`);
    return { range: [-2, 2].map((days) => new Date(middle + days * 864e5).toISOString().slice(0, 19)) };
  }

  // Plotly's own legend cuts long names, and on a phone covers the plot. This one wraps, and a press hides a series.
  function addLegend(element) {
    if (element.previousElementSibling?.matches(".legend")) element.previousElementSibling.remove();
    const { data, layout } = element.chart;
    const named = data.filter((series) => series.name && series.showlegend !== false);
    if (!named.length || layout.showlegend === false) return;
    const legend = Object.assign(document.createElement("div"), { className: "legend" });
    for (const series of named) {
      const group = data.filter((other) => other === series || (series.legendgroup && other.legendgroup === series.legendgroup));
      const item = Object.assign(document.createElement("button"), { type: "button", ariaPressed: `${series.visible !== false}` });
      const sign = document.createElement("i");
      sign.style.color = colourOf(series.tone);
      sign.className = series.mode === "lines" && !series.fill ? (series.line?.dash ? "dashed" : "solid") : (series.marker?.symbol ?? symbolOf(series.tone));
      // Names come escaped for Plotly's markup.
      item.append(sign, series.name.replace(/&(lt|gt|amp);/g, (_, name) => ({ lt: "<", gt: ">", amp: "&" })[name]));
      item.onclick = () => {
        const visible = series.visible === false;
        group.forEach((each) => (each.visible = visible));
        item.ariaPressed = `${visible}`;
        Plotly.react(element, themed(element.chart, element.clientWidth));
      };
      legend.append(item);
    }
    element.before(legend);
  }

  async function draw(element, answers) {
    const { url, key, empty } = element.dataset;
    if (url && element.chart === undefined) {
      answers[url] ??= fetch(url).then((answer) => answer.json());
      element.chart = (await answers[url])[key] ?? null;
    } else if (element.chart === undefined) {
      element.chart = JSON.parse(element.querySelector("script").textContent);
    }
    if (element.chart === null) {
      element.removeAttribute("role");
      element.textContent = empty;
      element.classList.add("blank");
      return;
    }
    addLegend(element);
    await plotly();
    if (element.isConnected) await Plotly.react(element, themed(element.chart, element.clientWidth));
    element.classList.add("drawn");
  }

  return () => {
    const answers = {};
    return Promise.all([...document.querySelectorAll(".chart")].map((element) => draw(element, answers)));
  };
})();

document.addEventListener("DOMContentLoaded", drawCharts);
document.addEventListener("themed", drawCharts);
