// Finding things by what is typed: the lists' own filter, and the one box that finds any station, train or locomotive.
import { href } from "../kit/address.js";
import { h, redrawFrame } from "../kit/dom.js";
import { texts } from "../kit/texts.js";
import { stateName, way } from "./timing.js";
import { isCounted, word } from "./words.js";

const t = texts({
  en: { search: "Search", found: "Found", hint: "Station, train or locomotive", none: "Nothing has that name or number.", station: "Station", train: "Train", locomotive: "Locomotive", find: "Find by number", show: "Show" },
  ru: { search: "Поиск", found: "Найдено", hint: "Станция, поезд или локомотив", none: "Такого названия или номера нет.", station: "Станция", train: "Поезд", locomotive: "Локомотив", find: "Найти по номеру", show: "Показать" },
});

const MOST_FOUND = 8;
// A locomotive's number is written in either alphabet, with letters that look the same.
const LATIN = { а: "a", в: "b", е: "e", к: "k", м: "m", н: "h", о: "o", р: "p", с: "c", т: "t", у: "y", х: "x" };

const plainNames = new Map();

/** Text without its case, accents, spaces and dashes. Every key asks this of every name, so the answers are kept. */
function plain(text) {
  if (plainNames.size > 100_000) plainNames.clear();
  if (!plainNames.has(text)) {
    plainNames.set(text, text.toLowerCase().normalize("NFD").replace(/[\p{M}\s\-–_.]/gu, "").replace(/[авекмнорстух]/g, (letter) => LATIN[letter]));
  }
  return plainNames.get(text);
}

/** For a name: 0 if it is what is sought, 1 if it begins so, 2 if it holds it, and else Infinity. */
function nearness(sought) {
  const wanted = plain(sought);
  return (name) => {
    const text = plain(name);
    return text === wanted ? 0 : text.startsWith(wanted) ? 1 : text.includes(wanted) ? 2 : Infinity;
  };
}

export function matching(rows, sought, names) {
  const near = nearness(sought ?? "");
  return sought ? rows.filter((row) => names(row).some((name) => name && near(name) < Infinity)) : rows;
}

/** A list's search field and its filters, `{ name: [label, count] }`, which live in the address. */
export function listControls(desk, filters, label = t("find")) {
  const { find = "", show = "all" } = desk.query;
  return h("div.controls",
    h("input", { type: "search", value: find, placeholder: label, "aria-label": label, oninput: ({ target }) => desk.go({ find: target.value }, { replace: true }) }),
    filters && h("span.choices", { role: "group", "aria-label": t("show") }, Object.entries(filters).map(([name, [text, count]]) =>
      h("button.small", { key: name, "aria-pressed": name === show, onclick: () => desk.go({ show: name === "all" ? null : name }) }, text, " ", h("span.tally", count)))));
}

function found(desk, sought) {
  const near = nearness(sought);
  const hits = [];
  const add = (rank, away, make) => rank < Infinity && hits.push({ rank, away, make });
  for (const { id, name } of desk.region.stations) {
    add(Math.min(near(id), near(name)), -1, () => ({ kind: "station", name: desk.name(id), about: name ? id : "", href: href("line", id) }));
  }
  for (const run of desk.runs) {
    // Of the days on which one number runs, the one that is under way comes first.
    add(near(run.train), Math.max(0, run.expected[0] - desk.now, desk.now - run.expected.at(-1)),
      () => ({ kind: "train", name: run.train, about: `${stateName(run)} · ${desk.time(run.planned[1])} ${way(desk, run)}`, href: href("trains", run.run) }));
  }
  for (const unit of desk.locomotives.filter(({ id }) => !isCounted(id))) {
    add(near(unit.id), 0, () => ({ kind: "locomotive", name: unit.id, href: href("locomotives", unit.id),
      about: [word(`status_${unit.status}`), unit.station ? desk.name(unit.station) : desk.run(unit.run)?.train].filter(Boolean).join(" · ") }));
  }
  return hits.sort((a, b) => a.rank - b.rank || a.away - b.away).slice(0, MOST_FOUND).map(({ make }) => make());
}

/** What was found stays as it is until the next key, so that a live update cannot change what Enter opens. */
const box = { hits: null, active: 0 };
const set = (change) => redrawFrame(Object.assign(box, change));

addEventListener("keydown", (event) => {
  const slash = event.key === "/" || (event.code === "Slash" && !event.shiftKey);
  if (!slash || event.ctrlKey || event.metaKey || event.target.closest("input, select, textarea")) return;
  event.preventDefault();
  document.getElementById("search")?.focus();
});

export function searchBox(desk) {
  const look = ({ target }) => set({ hits: target.value.trim() && desk.region ? found(desk, target.value) : null, active: 0 });
  const visit = (hit) => {
    document.getElementById("search").value = "";
    location.assign(hit.href);
    document.querySelector("main").focus();
  };
  const onkeydown = (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.key === "Escape") set({ hits: null });
    if (!box.hits?.length) return;
    if (step) set({ active: (box.active + step + box.hits.length) % box.hits.length }, event.preventDefault());
    if (event.key === "Enter") visit(box.hits[box.active]);
  };
  const { hits, active } = box;
  return h("div.search", { role: "search" },
    h("input", {
      id: "search", role: "combobox", autocomplete: "off", placeholder: `${t("hint")}  /`, "aria-label": t("search"), "aria-autocomplete": "list",
      "aria-controls": "found", "aria-expanded": hits?.length > 0, "aria-activedescendant": hits?.length ? `found-${active}` : null,
      oninput: look, onfocus: look, onblur: () => set({ hits: null }), onkeydown,
    }),
    h("ul.found", { id: "found", role: "listbox", "aria-label": t("found"), hidden: !hits?.length, onmousedown: (event) => event.preventDefault() },
      hits?.map((hit, index) => h("li", { id: `found-${index}`, role: "option", "aria-selected": index === active, onclick: () => visit(hit) },
        h("span.muted", t(hit.kind)), " ", h("b", hit.name), h("div.muted", hit.about)))),
    hits?.length === 0 && h("p.found.muted", { role: "status" }, t("none")));
}
