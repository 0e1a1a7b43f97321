// The region's map. Labels are given out worst pool first, for as long as there is room.
import { href } from "../kit/address.js";
import { legend } from "../kit/chart.js";
import { h, redraw, svg } from "../kit/dom.js";
import { drawing } from "../kit/panels.js";
import { texts } from "../kit/texts.js";
import { layOut, neighbours } from "./network.js";
import { choosePool } from "./pool.js";
import { named } from "./state.js";
import { shape, standing, word } from "./words.js";

const t = texts({
  en: { map: "Map of the region", in: "Zoom in", out: "Zoom out", fit: "Show the whole region", schematic: "Schematic, not to scale", ordered: "Ordered move", closed: "Closed", slow: "Slow order" },
  ru: { map: "Схема полигона", in: "Приблизить", out: "Отдалить", fit: "Показать весь полигон", schematic: "Схема без масштаба", ordered: "Пересылка по приказу", closed: "Закрыт", slow: "Ограничение скорости" },
});

const DASHES = [null, "7 3", "2 3", "9 3 2 3"];
const MARGIN = [56, 40];
const LINE = 15;
const layouts = new WeakMap();
/** The middle of what is shown, as shares of the whole map. */
const view = { zoom: 1, x: 0.5, y: 0.5, width: 1, height: 1, chosen: undefined };
let dragged = 0;

function layout(region) {
  if (!layouts.has(region)) {
    const { points, schematic } = layOut(region);
    const [xs, ys] = [0, 1].map((axis) => points.map((point) => point[axis]));
    const [left, top] = [Math.min(...xs), Math.min(...ys)];
    const size = [Math.max(...xs) - left, Math.max(...ys) - top];
    const share = ([x, y]) => [size[0] ? (x - left) / size[0] : 0.5, size[1] ? (y - top) / size[1] : 0.5];
    const places = new Map(region.stations.map((station, index) => [station.id, share(points[index])]));
    const { links } = neighbours(region);
    const weight = (station, index) => 4 * (station.exchange || station.donor) + 2 * (links[index].length > 2) + (links[index].length < 2);
    const weights = new Map(region.stations.map((station, index) => [station.id, weight(station, index)]));
    layouts.set(region, { places, weights, size, schematic, tractions: [...new Set(region.sections.map((section) => section.traction))] });
  }
  return layouts.get(region);
}

const ruler = document.createElement("canvas").getContext("2d");
const widthOf = (text) => ruler.measureText(text).width;

const visit = (address) => () => dragged < 5 && location.assign(address);
const restriction = (closure) => (closure.speed_kmh ? "slow" : "closed");

function draw(desk, pools, width, height) {
  const { places, weights, size, tractions } = layout(desk.region);
  const inner = [width - 2 * MARGIN[0], height - 2 * MARGIN[1]];
  // True proportions would waste a wide box, so one axis may be stretched, within reason.
  const unit = Math.min(inner[0] / (size[0] || 1e-9), inner[1] / (size[1] || 1e-9));
  [view.width, view.height] = [0, 1].map((axis) => Math.max(1, Math.min(inner[axis], 3 * unit * size[axis])) * view.zoom);
  const at = (station) => {
    const [x, y] = places.get(station) ?? [NaN, NaN];
    return [Math.round(width / 2 + (x - view.x) * view.width), Math.round(height / 2 + (y - view.y) * view.height)];
  };
  const line = (stations) => `M${stations.filter((station) => places.has(station)).map(at).join("L")}`;
  const byStation = Map.groupBy(pools, (pool) => pool.station);
  const chosen = desk.pool?.station;
  const visible = (station) => at(station).every((value, axis) => value > 0 && value < [width, height][axis]);
  const troubled = (station) => ["deficit", "reserve"].includes(byStation.has(station) && byStation.get(station)[0].condition);
  const rank = (station) => weights.get(station) + 3 * byStation.has(station);
  const others = [...places.keys()].sort((a, b) => rank(b) - rank(a));
  const stations = [...new Set([chosen, ...[...byStation.keys()].filter(troubled), ...others])].filter(visible);
  const crowded = stations.length > 60;

  ruler.font = `600 12px ${getComputedStyle(document.body).fontFamily}`;
  const around = (station) => [at(station)[0] - 7, at(station)[1] - 7, 14, 14];
  const taken = stations.filter((station) => troubled(station) || station === chosen).map(around);
  const minor = stations.filter((station) => !crowded || byStation.has(station)).map(around);
  const inside = ([x, y, w, h]) => x >= 0 && y >= 0 && x + w <= width && y + h <= height;
  const clearOf = (boxes) => ([x, y, w, h]) => !boxes.some(([a, b, c, d]) => x < a + c && a < x + w && y < b + d && b < y + h);
  const onTracks = crowded ? [] : desk.region.sections.filter(({ from, to }) => visible(from) || visible(to)).flatMap(({ from, to }) =>
    [0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9].map((share) => at(from).map((start, axis) => start + share * (at(to)[axis] - start))));
  const offTrack = ([x, y, w, h]) => !onTracks.some(([a, b]) => a > x && a < x + w && b > y && b < y + h);
  let quiet = crowded ? (width * height) / 20_000 : Infinity;

  function label(station) {
    const matters = troubled(station) || station === chosen;
    if (!matters && quiet <= 0) return null;
    const own = (byStation.get(station) ?? []).filter((pool) => !crowded || matters);
    const name = desk.name(station).replace(/^(.{22}).{2,}$/u, "$1…");
    const caption = (pool) => `${named(pool.traction)} ${standing(pool)}`.trim();
    const [x, y] = at(station);
    const w = Math.max(widthOf(name), ...own.map((pool) => widthOf(caption(pool)) + 14)) + 6;
    const tall = LINE * (1 + own.length);
    const gap = matters ? 12 : 8;
    const boxes = [[x - w / 2, y - gap - tall], [x - w / 2, y + gap], [x + gap, y - tall / 2], [x - gap - w, y - tall / 2]];
    const room = boxes.map((corner) => [...corner, w, tall]).filter(inside).filter(clearOf(taken));
    const clear = room.filter(clearOf(minor));
    const box = clear.find(offTrack) ?? clear[0] ?? (matters && room[0]);
    if (!box) return null;
    taken.push(box);
    if (!matters) quiet--;
    const middle = box[0] + w / 2;
    return svg("g.label", { key: `label ${station}` },
      svg("text.halo", { class: (own.length || matters) && "named", x: middle, y: box[1] + 11, "text-anchor": "middle" }, name),
      own.map((pool, index) => {
        const [left, base] = [middle - widthOf(caption(pool)) / 2 + 6, box[1] + 11 + LINE * (index + 1)];
        return svg("g.target", { onclick: () => dragged < 5 && choosePool(desk, pool) },
          shape(pool.condition, { transform: `translate(${left - 8},${base - 4}) scale(0.65)` }),
          svg("text.halo", { class: pool.condition, x: left, y: base }, caption(pool)));
      }));
  }

  function mark(station) {
    const [x, y] = at(station);
    const own = byStation.get(station);
    if (!own) return svg("circle.halt", { key: station, cx: x, cy: y, r: crowded ? 1.5 : 3, onclick: visit(href("line", station)) }, svg("title", desk.name(station)));
    const size = troubled(station) ? 1.2 : crowded ? 0.6 : 1;
    // A second click at a station with two pools chooses the other.
    const next = own[(own.indexOf(desk.pool) + 1) % own.length];
    return svg("g.target", { key: station, transform: `translate(${x},${y})`, onclick: () => dragged < 5 && choosePool(desk, next) },
      svg("title", own.map((pool) => `${desk.poolName(pool)}: ${word(pool.condition)} ${standing(pool)}`).join("\n")),
      svg("circle.pad", { class: station === chosen && "chosen", r: station === chosen ? 12 : 8 * size }),
      shape(own[0].condition, { transform: `scale(${size})` }));
  }

  const labels = stations.map(label);
  return [
    tractions.map((traction, index) => svg("path.track", {
      class: crowded && "thin",
      "stroke-dasharray": DASHES[index % 4],
      d: desk.region.sections.filter((section) => section.traction === traction).map(({ from, to }) => line([from, to])).join(""),
    })),
    svg("g", desk.closures.filter(({ since }) => since <= desk.now).map((closure) => svg(`path.${restriction(closure)}`, { d: line([closure.origin, closure.destination]) }))),
    svg("g", !crowded && desk.region.sections.filter(({ from, to }) => visible(from) || visible(to)).map(({ from, to }) =>
      svg("path.section", { d: line([from, to]), onclick: visit(href("line", "", { from, to })) }, svg("title", `${desk.name(from)} – ${desk.name(to)}`)))),
    svg("g", desk.orders.filter((order) => order.status === "issued" && order.route.length > 1).map((order) => svg("path.move", { d: line(order.route) }))),
    svg("g", stations.toReversed().map(mark)),
    svg("g", labels),
  ];
}

function move(change) {
  Object.assign(view, change);
  view.zoom = Math.min(64, Math.max(1, view.zoom));
  const reach = (1 - 1 / view.zoom) / 2;
  for (const axis of ["x", "y"]) view[axis] = Math.min(0.5 + reach, Math.max(0.5 - reach, view[axis]));
  redraw();
}

const pan = (dx, dy) => move({ x: view.x - dx / view.width, y: view.y - dy / view.height });

function onpointermove(event) {
  if (event.buttons !== 1) return;
  dragged += Math.abs(event.movementX) + Math.abs(event.movementY);
  pan(event.movementX, event.movementY);
}

function onkeydown(event) {
  const step = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] }[event.key];
  if (!step || view.zoom === 1) return;
  event.preventDefault();
  pan(...step);
}

export function map(desk, pools) {
  const { places, schematic, tractions } = layout(desk.region);
  const [x, y] = places.get(desk.pool?.station) ?? [view.x, view.y];
  if (desk.chosenPool?.key !== view.chosen) move({ chosen: desk.chosenPool?.key, x, y });
  const tool = (key, text, change) => h("button.small", { "aria-label": t(key), title: t(key), onclick: () => move(change()) }, text);
  const stroke = (kind, dash) => svg(`path.${kind}`, { d: "M0,7H24", "stroke-dasharray": dash });
  return h("section.panel.map", { class: [places.size > 60 && "large", view.zoom > 1 && "zoomed"], onkeydown },
    drawing({ label: t("map"), draw: (width, height) => draw(desk, pools, width, height), onpointermove, onpointerdown: () => (dragged = 0) }),
    h("div.tools",
      tool("in", "+", () => ({ zoom: view.zoom * 2, ...(view.zoom === 1 && { x, y }) })),
      tool("out", "−", () => ({ zoom: view.zoom / 2 })),
      view.zoom > 1 && tool("fit", "1:1", () => ({ zoom: 1 }))),
    legend([
      ...["deficit", "reserve", "balanced", "surplus"].map((state) => ({ name: word(state), mark: shape(state, { transform: "translate(16,7) scale(0.8)" }) })),
      ...tractions.slice(0, 4).map((name, index) => named(name) && ({ name, mark: stroke("track", DASHES[index]) })),
      desk.orders.some((order) => order.status === "issued" && order.route.length > 1) && { name: t("ordered"), mark: stroke("move") },
      ...[...new Set(desk.closures.filter(({ since }) => since <= desk.now).map(restriction))].map((kind) => ({ name: t(kind), mark: stroke(kind) })),
      schematic && { name: t("schematic") },
    ]));
}
