// A table that sorts, and exports itself as CSV.
import { h, redraw } from "./dom.js";
import { intl, language, number, texts } from "./texts.js";

const t = texts({
  en: { export: "Export {name} as CSV", all: "Show all {n} rows", none: "Nothing to show." },
  ru: { export: "Выгрузить «{name}» в CSV", all: "Показать все строки: {n}", none: "Нет данных." },
});

const FIRST_ROWS = 200;
const choices = new Map();

/** The text of a CSV file, in the form that a spreadsheet set to the page's language opens. */
function csv(rows) {
  const russian = language() === "ru";
  const cell = (value) => {
    if (typeof value === "number") return russian ? String(value).replace(".", ",") : String(value);
    // A spreadsheet would run a cell that begins like a formula.
    const text = String(value ?? "").replace(/^(?=\s*[=+\-@＝＋－＠]|[\t\r])/, "'");
    return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  };
  return `\ufeff${rows.map((row) => row.map(cell).join(russian ? ";" : ",")).join("\r\n")}\r\n`;
}

export function exportButton(name, title, rows) {
  const save = () => {
    const href = URL.createObjectURL(new Blob([csv(rows())], { type: "text/csv" }));
    h("a", { href, download: `${name}.csv` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  };
  return h("button.small", { type: "button", onclick: save, "aria-label": t("export", { name: title ?? name }) }, "CSV");
}

function sorted(rows, column, direction) {
  if (!column) return rows;
  const { compare } = intl("Collator", { numeric: true });
  const order = (a, b) => (typeof a === "number" && typeof b === "number" ? a - b : compare(a ?? "", b ?? ""));
  return [...rows].sort((a, b) => direction * order(column.value(a), column.value(b)));
}

/** A column of numbers whose points line up. It sorts and exports them unrounded. */
export const numberColumn = (head, value, digits = 0) => ({ head, value, show: (row) => number(value(row), digits, digits), right: true });

/** A column of moments: short on the page, and with their dates in the file. */
export const timeColumn = (desk, head, moment) =>
  ({ head, value: (row) => desk.dateTime(moment(row)), show: (row) => h("span.whole", desk.time(moment(row))) });

/** A column with no `value` is left out of the file, one that is `unshown` is only there, and a phone leaves out a `minor` one. */
export function table({ name, title, columns, rows, key, tone, tools, none, first = FIRST_ROWS }) {
  if (!choices.has(name)) choices.set(name, { by: null, direction: 1, all: false });
  const choice = choices.get(name);
  const choose = (change) => () => {
    Object.assign(choice, change);
    redraw();
  };
  columns = columns.filter(Boolean);
  const exported = columns.filter((column) => column.value);
  columns = columns.filter((column) => !column.unshown);
  rows = sorted(rows, columns[choice.by], choice.direction);

  const classes = (column) => [column.right && "right", column.minor && "minor"];
  const head = (column, index) => {
    const active = choice.by === index;
    const next = !active ? { by: index, direction: 1 } : choice.direction > 0 ? { direction: -1 } : { by: null };
    const order = active ? (choice.direction > 0 ? "ascending" : "descending") : null;
    return h("th", { scope: "col", class: classes(column), "aria-sort": order },
      column.value ? h("button", { type: "button", onclick: choose(next) }, column.head) : column.head);
  };
  const cell = (column, row) => {
    const value = column.show ? column.show(row) : column.value(row);
    const made = h("td", { class: classes(column) }, typeof value === "number" ? number(value, 2) : value);
    // A narrow screen would otherwise give a sentence one word to a line.
    if (made.textContent.length > 26) made.classList.add("long");
    return made;
  };
  const shown = choice.all ? rows : rows.slice(0, first);
  const cells = () => [exported.map((column) => column.head), ...rows.map((row) => exported.map((column) => column.value(row)))];

  return h("div.table",
    h("div.heading", h(title ? "h3" : "span", title), tools, rows.length > 0 && exportButton(name, title, cells)),
    rows.length === 0
      ? h("p.empty", none ?? t("none"))
      : h("div.scroll", h("table", { "aria-label": title ?? name },
          h("thead", h("tr", columns.map(head))),
          h("tbody", shown.map((row) =>
            h("tr", { key: key?.(row), class: tone?.(row) }, columns.map((column) => cell(column, row))))))),
    shown.length < rows.length && h("button.small", { onclick: choose({ all: true }) }, t("all", { n: rows.length })));
}
