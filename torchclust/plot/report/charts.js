// The two charts, drawn by Plotly. Colours only repeat what the lines show.

const PALETTE = ["#56b4e9", "#e69f00", "#3fbf9a", "#cc79a7", "#f0e442", "#8c9eff", "#f08a5d", "#b5cf6b"];
const ROW_CLUSTERS = 24;
const LEAST_LINK = 0.1; // of the finer cluster's members
const LEAST_DOT = 0.02; // of the largest in its row
const WIDTHS = [0.6, 1.5, 3, 6];

// Plotly reads some HTML in its labels.
const asText = (text) => text.replace(/[&<>]/g, (letter) => `&#${letter.charCodeAt(0)};`);

// A dot has x, y, size, title, hint, family, isOpen and choose(). A link is two dots and a weight from 0 to 1.
function draw(id, dots, links, largestDot, layout) {
  const lines = WIDTHS.map((width) => ({ x: [], y: [], mode: "lines", hoverinfo: "skip", line: { width, color: "#aab4be" } }));
  for (const [one, other, weight] of links) {
    const line = lines[Math.min(Math.floor(Math.sqrt(weight) * WIDTHS.length), WIDTHS.length - 1)];
    line.x.push(one.x, other.x, null);
    line.y.push(one.y, other.y, null);
  }
  const each = (value) => dots.map(value);
  const largest = Math.max(...each((dot) => dot.size));
  const diameters = each((dot) => Math.max(largestDot * Math.sqrt(dot.size / largest), dot.isOpen ? 14 : 7));
  const marks = {
    x: each((dot) => dot.x),
    y: each((dot) => dot.y),
    mode: "markers+text",
    cliponaxis: false,
    text: each((dot, index) => (diameters[index] >= 6 * dot.title.length + 8 ? dot.title : "")),
    textfont: { size: 11, color: "#111" },
    hovertext: each((dot) => asText(dot.hint)),
    hoverinfo: "text",
    marker: {
      size: diameters,
      opacity: 1,
      color: each((dot) => PALETTE[dot.family % PALETTE.length]),
      symbol: each((dot) => (dot.isOpen ? "square" : "circle")),
      line: { color: "#1d2733", width: each((dot) => (dot.isOpen ? 3 : 0.6)) },
    },
  };
  const bare = () => ({ visible: false });
  const frame = { xaxis: bare(), yaxis: bare(), showlegend: false, hovermode: "closest", margin: { l: 8, r: 8, t: 8, b: 8 } };
  const chart = document.getElementById(id);
  Plotly.react(chart, [...lines, marks], { ...frame, ...layout }, { displayModeBar: false, responsive: true });
  chart.removeAllListeners("plotly_click");
  chart.on("plotly_click", ({ points }) => dots[points[0].pointIndex].choose());
}

function drawMap(scale, dotOf) {
  const dots = scale.map.positions.map(([x, y], cluster) => ({ ...dotOf(scale, cluster), x, y }));
  const links = scale.map.links.map(([one, other, weight]) => [dots[one], dots[other], weight]);
  draw("map", dots, links, Math.min(80, 280 / Math.sqrt(dots.length)), { height: 440 });
}

// Each row has the clusters that hold most of these nodes, or of those in the row above.
function drawTree(scales, current, nodes, dotOf) {
  const dots = [];
  const links = [];
  let dotAbove = () => undefined;
  for (const [depth, scale] of scales.entries()) {
    const counts = new Int32Array(scale.sizes.length);
    for (const node of nodes) counts[scale.labels[node]]++;
    const clusters = [...counts.keys()].filter((cluster) => counts[cluster]).sort((a, b) => counts[b] - counts[a]);
    const row = new Map();
    for (const cluster of clusters.slice(0, ROW_CLUSTERS)) {
      if (counts[cluster] < LEAST_DOT * counts[clusters[0]]) break;
      row.set(cluster, { ...dotOf(scale, cluster), size: counts[cluster], y: depth, x: 0, parents: new Map() });
    }
    nodes = nodes.filter((node) => row.has(scale.labels[node]));
    for (const node of depth ? nodes : []) {
      const dot = row.get(scale.labels[node]);
      const parent = dotAbove(node);
      dot.parents.set(parent, (dot.parents.get(parent) ?? 0) + 1);
      dot.x += parent.x / dot.size;
    }
    const ordered = [...row.values()].sort((a, b) => Math.round(1e6 * (a.x - b.x)));
    for (const [place, dot] of ordered.entries()) {
      dot.x = (place + 0.5) / row.size;
      dots.push(dot);
      for (const [parent, count] of dot.parents) {
        if (count >= LEAST_LINK * dot.size) links.push([parent, dot, count / parent.size]);
      }
    }
    dotAbove = (node) => row.get(scale.labels[node]);
  }
  const row = scales.indexOf(current);
  const band = { type: "rect", xref: "paper", x0: 0, x1: 1, y0: row - 0.5, y1: row + 0.5, layer: "below" };
  draw("tree", dots, links, 32, {
    height: 20 + Math.max(40 * scales.length, 200),
    xaxis: { visible: false, range: [-0.02, 1.02], fixedrange: true },
    yaxis: {
      range: [scales.length - 0.5, -0.5],
      tickvals: [...scales.keys()],
      ticktext: scales.map((scale) => asText(`${scale.isChosen ? "★ " : ""}${scale.name} `)),
      automargin: true,
      showgrid: false,
      zeroline: false,
      fixedrange: true,
    },
    shapes: [{ ...band, fillcolor: "#eef3f8", line: { color: "#52606d", width: 1, dash: "dot" } }],
  });
}
