// The state is a scale, and perhaps a node whose cluster is open. The user's text only ever becomes text nodes.

const PAGE_ROWS = 25;
const MOST_FOUND = 12;

const byId = (id) => document.getElementById(id);
const number = (count) => count.toLocaleString("en");

function element(tag, children = [], properties = {}) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...[children].flat());
  return made;
}

const button = (text, onclick) => element("button", text, { onclick });

function unpacked(id) {
  const letters = atob(byId(id).textContent);
  const bytes = new Uint8Array(letters.length);
  for (let index = 0; index < bytes.length; index++) bytes[index] = letters.charCodeAt(index);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip")));
}

document.head.append(element("script", await unpacked("library").text()));
const { nodes: names, scales, hasEdges } = await unpacked("data").json();
const allNodes = [...names.keys()];
for (const one of scales) {
  one.titles ??= [...one.sizes.keys()];
  one.members = one.sizes.map(() => []);
  one.labels.forEach((cluster, node) => one.members[cluster].push(node));
}
let scale = scales.find((one) => one.isChosen);
let openNode;
let nRows = PAGE_ROWS;

// Where a cluster's items stand in lists that lie end to end.
function span(lists, cluster) {
  let end = 0;
  lists.ends ??= lists.lengths.map((length) => (end += length));
  return [lists.ends[cluster] - lists.lengths[cluster], lists.ends[cluster]];
}

const central = (scale, cluster) =>
  scale.central.items.slice(...span(scale.central, cluster)).map((place) => scale.members[cluster][place]);
const named = (nodes) => nodes.map((node) => names[node]).join(", ");

function open(node, onScale = scale) {
  openNode = node;
  scale = onScale;
  show();
  byId("cluster").focus();
}

const clusterButton = (cluster, note = "") =>
  button(`${scale.titles[cluster]}${note}`, () => open(central(scale, cluster)[0]));

function dotOf(onScale, cluster) {
  const leaders = central(onScale, cluster);
  return {
    size: onScale.sizes[cluster],
    title: `${onScale.titles[cluster]}`,
    hint: `cluster ${onScale.titles[cluster]}, ${number(onScale.sizes[cluster])} nodes: ${named(leaders).slice(0, 60)}`,
    family: scales[0].labels[leaders[0]],
    isOpen: onScale.labels[openNode] === cluster,
    choose: () => open(leaders[0], onScale),
  };
}

function showScales() {
  for (const one of scales) {
    const onchange = () => {
      scale = one;
      nRows = PAGE_ROWS;
      show();
    };
    one.radio = element("input", [], { type: "radio", name: "scale", onchange });
    byId("scales").append(
      element("tr", [
        element("td", element("label", [one.radio, ` ${one.name}${one.isChosen ? " ★ our choice" : ""}`])),
        element("td", number(one.sizes.length)),
        element("td", number(one.sizes[0] ?? 0)),
        element("td", one.modularity?.toFixed(3) ?? "", { className: "edges" }),
      ]),
    );
  }
}

function showCluster() {
  if (openNode === undefined) {
    byId("cluster").replaceChildren(element("p", "Choose a cluster to see its members.", { className: "note" }));
    return;
  }
  const cluster = scale.labels[openNode];
  const [first, last] = span(scale.neighbours, cluster);
  const neighbours = scale.neighbours.items
    .slice(first, last)
    .map((other, index) => clusterButton(other, ` (${scale.shares[first + index]}%)`));
  const rules = scale.rules?.[scale.titles[cluster]]?.map((rule) => element("li", rule));
  const figures = hasEdges ? `, density ${scale.densities[cluster]}%, conductance ${scale.conductances[cluster]}%` : "";
  const everyone = element("details", element("summary", "All members"));
  everyone.addEventListener("toggle", () => everyone.append(named(scale.members[cluster])), { once: true });
  const close = button("Close", () => open(undefined));
  byId("cluster").replaceChildren(
    element("h2", [`Cluster ${scale.titles[cluster]} `, close]),
    element("p", `${number(scale.sizes[cluster])} nodes${figures}. One of them is ${names[openNode]}.`),
    element("h3", hasEdges ? "Most central members" : "Some members"),
    element("p", named(central(scale, cluster)), { id: "central" }),
    everyone,
    element("h3", "Neighbours, by their share of the weight that leaves", { className: "edges" }),
    element("p", neighbours.length ? neighbours : "None.", { id: "neighbours", className: "choices edges" }),
    ...(scale.rules ? [element("h3", "Rules"), rules ? element("ul", rules) : element("p", "None is significant.")] : []),
  );
}

function showRows() {
  const rows = scale.sizes.slice(0, nRows).map((size, cluster) =>
    element("tr", [
      element("td", clusterButton(cluster)),
      element("td", number(size)),
      element("td", `${scale.densities[cluster]}%`, { className: "edges" }),
      element("td", `${scale.conductances[cluster]}%`, { className: "edges" }),
      element("td", named(central(scale, cluster)) + (size > scale.central.lengths[cluster] ? ", …" : "")),
    ]),
  );
  byId("clusters").replaceChildren(...rows);
  byId("more").hidden = nRows >= scale.sizes.length;
}

function showCharts() {
  const isCrowded = scales.some((one) => one.sizes.length > ROW_CLUSTERS);
  const isFocused = isCrowded && openNode !== undefined;
  const whose = isFocused ? "Where the open cluster's members go" : isCrowded ? "The largest clusters" : "The clusters";
  byId("tree-note").textContent = `${whose} on each scale. A line is the share of a cluster that passes on.`;
  if (scales.length > 1) drawTree(scales, scale, isFocused ? scale.members[scale.labels[openNode]] : allNodes, dotOf);
  const nMapped = scale.map.positions.length;
  const which = nMapped < scale.sizes.length ? `The ${nMapped} largest of ` : "All ";
  const legend = "A thicker line is more weight, and a square is the open cluster. Drag to zoom.";
  byId("map-note").textContent = `${which}${number(scale.sizes.length)} clusters at ${scale.name}. ${legend}`;
  if (hasEdges) drawMap(scale, dotOf);
}

function search() {
  const wanted = byId("search").value.trim().toLowerCase();
  const has = (text) => wanted && text.toLowerCase().includes(wanted);
  const nodes = allNodes.filter((node) => has(names[node])).sort((a, b) => names[a].length - names[b].length);
  const ruled = scale.rules ? [...scale.titles.keys()].filter((one) => scale.rules[scale.titles[one]]?.some(has)) : [];
  byId("count").value = wanted && `${number(nodes.length)} nodes${scale.rules ? `, ${ruled.length} clusters by their rules` : ""}`;
  byId("found").replaceChildren(
    ...nodes.slice(0, MOST_FOUND).map((node) => button(names[node], () => open(node))),
    ...ruled.slice(0, MOST_FOUND).map((cluster) => clusterButton(cluster, " (cluster)")),
  );
}

// The table that `write_clusters` writes.
function download() {
  const cell = (name) => (/^$|^[#%\s]|\s$|["\n\t]/.test(name) ? `"${name.replaceAll('"', '""')}"` : name);
  const rows = names.map((name, node) => `${cell(name)}\t${scale.titles[scale.labels[node]]}\n`);
  const href = URL.createObjectURL(new Blob(["node\tcluster\n", rows.join("")], { type: "text/tab-separated-values" }));
  element("a", [], { href, download: "clusters.tsv" }).click();
}

function show() {
  scale.radio.checked = true;
  byId("repeat").textContent = scale.repeat;
  byId("repeating").hidden = !scale.repeat;
  showCluster();
  showRows();
  showCharts();
  search();
}

document.body.classList.toggle("edgeless", !hasEdges);
byId("splits").hidden = scales.length < 2;
byId("search").oninput = search;
byId("search").addEventListener("keydown", ({ key }) => key === "Enter" && byId("found").firstChild?.click());
byId("download").onclick = download;
byId("more").onclick = () => {
  const firstNew = nRows;
  nRows *= 4;
  showRows();
  byId("clusters").children[firstNew].querySelector("button").focus();
};
showScales();
show();
