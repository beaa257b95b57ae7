// Plotly in the page's manner. It is fetched at the first chart, so that the status never waits for it.
import { element, setText } from "./dom.js";

export const INK = "#1d2226";
export const GREY = "#7b838a";
export const PALE = "#c3c7cb";
export const SHADE = "rgba(90, 98, 105, 0.16)";
const DASHES = ["solid", "dash", "dot", "dashdot"];
const SHADES = [INK, "#5f676e", "#8a9298"];

/** Series differ by dash and shade, since colour is kept for the abnormal. */
export const pen = (index) => ({ color: SHADES[index % SHADES.length], dash: DASHES[index % DASHES.length], width: 1.6 });

/** Plotly reads tags, entities and %{templates} in text. */
export const plain = (text) => text.replace(/[&<>%]/g, (sign) => `&#${sign.charCodeAt(0)};`);

let loading;

function loadPlotly() {
  loading ??= new Promise((resolve, reject) => {
    const script = Object.assign(element("script"), { src: "/static/plotly.min.js" });
    script.onload = () => resolve(window.Plotly);
    script.onerror = () => {
      loading = undefined;
      script.remove();
      reject(new Error("the chart library did not load"));
    };
    document.head.append(script);
  });
  return loading;
}

export const line = (name, x, y, style, more) => ({ name, x, y, mode: "lines", line: style, connectgaps: false, ...more });

const axis = ({ title, ...more }) => ({
  title: { text: title, standoff: 6 }, gridcolor: "#dfe1e3", linecolor: GREY, zeroline: false, fixedrange: true, ...more,
});

const layout = ({ x, y, hovermode = "x unified" }) => ({
  xaxis: axis(x),
  yaxis: axis({ hoverformat: ".2f", ...y }),
  hovermode,
  margin: { l: 52, r: 12, t: 24, b: x.title ? 40 : 34 },
  font: { family: getComputedStyle(document.body).fontFamily, size: 11, color: INK },
  paper_bgcolor: "rgba(0,0,0,0)",
  plot_bgcolor: "#f7f7f7",
  hoverlabel: { bgcolor: "#fff", namelength: -1 },
  showlegend: true,
  legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", tracegroupgap: 0 },
  uirevision: "kept",
});

/** Makes `container` hold these charts, each {title, traces, x, y}. */
export async function drawCharts(container, charts) {
  const plotly = await loadPlotly();
  while (container.children.length > charts.length) {
    plotly.purge(container.lastChild.lastChild);
    container.lastChild.remove();
  }
  while (container.children.length < charts.length) container.append(element("figure", element("h3"), element("div.plot")));
  for (const [index, chart] of charts.entries()) {
    const [title, plot] = container.children[index].children;
    setText(title, chart.title);
    const traces = chart.traces.map((trace) => ({ ...trace, name: plain(trace.name) }));
    await plotly.react(plot, traces, layout(chart), { displayModeBar: false, responsive: true, showTips: false });
  }
}
