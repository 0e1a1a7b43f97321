// The timetable's versions: who and when, the difference between two, their files, and going back.
import { h, redraw } from "../../kit/dom.js";
import { empty, panel } from "../../kit/panels.js";
import { numberColumn, table } from "../../kit/table.js";
import { texts } from "../../kit/texts.js";
import { explain, request } from "../connection.js";
import { changes, counts } from "./changes.js";

const t = texts({
  en: {
    versions: "Versions", none: "The region has had no timetable.", loading: "Loading…", again: "Try again",
    version: "Version", time: "When", by: "Who", what: "What", nobody: "files or a feed", present: "{n}, present", restores: "back to version {n}",
    effective: "From", atOnce: "at once", added: "Added", changed: "Changed", removed: "Removed", file: "File", act: "Actions",
    difference: "Difference", restore: "Go back…", between: "What differs", from: "From version", to: "to version", close: "Close", nothing: "none",
    pending: "Version {n} takes effect on {day}. To call it off, go back to the version before it.",
  },
  ru: {
    versions: "Версии", none: "Расписания в регионе ещё не было.", loading: "Загрузка…", again: "Повторить",
    version: "Версия", time: "Когда", by: "Кто", what: "Что", nobody: "файлы или поток данных", present: "{n}, текущая", restores: "возврат к версии {n}",
    effective: "Действует", atOnce: "сразу", added: "Добавлено", changed: "Изменено", removed: "Удалено", file: "Файл", act: "Действия",
    difference: "Отличия", restore: "Вернуть…", between: "Что отличается", from: "От версии", to: "к версии", close: "Закрыть", nothing: "нет",
    pending: "Версия {n} вступит в силу {day}. Чтобы отменить её, верните предыдущую версию.",
  },
});

const answers = {};

/** A route's last answer. It is asked again when the address or the stamp changes. */
function answerOf(slot, url, stamp) {
  const last = answers[slot];
  if (last?.url !== url || last.stamp !== stamp) {
    const asked = (answers[slot] = { url, stamp, answer: last?.url === url ? last.answer : null });
    request("GET", url).then((answer) => redraw((asked.answer = answer)));
  }
  return answers[slot].answer;
}

function lacking(slot) {
  const { answer } = answers[slot];
  if (!answer) return empty(t("loading"));
  return !answer.ok && h("p.critical", { role: "alert" }, explain(answer), " ", h("button.small", { onclick: () => redraw(delete answers[slot]) }, t("again")));
}

function difference(desk, versions) {
  const { version, from } = desk.query;
  const found = answerOf("difference", `${desk.url("timetables", version, "difference")}${from ? `?${new URLSearchParams({ from })}` : ""}`);
  const choice = (key, name, value) => h("label", t(key), " ",
    h("select", { value, onchange: ({ target }) => desk.go({ [name]: target.value }) },
      !value && h("option", { value: "" }, t("nothing")),
      versions.map((one) => h("option", { value: one.version }, String(one.version)))));
  return panel(null,
    h("div.heading.wraps", h("h2", t("between")),
      choice("from", "from", from ?? String(version - 1 || "")), choice("to", "version", version),
      h("button.small", { onclick: () => desk.go({ version: null, from: null }) }, t("close"))),
    lacking("difference") || [counts(found), changes(desk, found)]);
}

/** `restore` is given a version's number. */
export function versions(desk, restore) {
  const answer = answerOf("versions", desk.url("timetables"), desk.timetable + desk.date(desk.now));
  if (!answer?.ok) return panel(t("versions"), lacking("versions"));
  const rows = answer.versions.toReversed();
  const file = (row, form) => h("a", { href: desk.url("timetables", row.version, `timetable.${form}`), download: "" }, form);
  const acts = (row) => h("div.controls",
    h("button.small", { onclick: () => desk.go({ version: row.version, from: null }) }, t("difference")),
    desk.mayDecide && row !== rows[0] && h("button.small", { onclick: () => restore(row.version) }, t("restore")));
  return [
    desk.query.version && difference(desk, rows),
    panel(null,
      rows.filter((row) => row.pending).map((row) => h("p.warning", t("pending", { n: String(row.version), day: row.effective }))),
      table({
        name: "timetable-versions", title: t("versions"), none: t("none"), rows, key: (row) => row.version, first: 20,
        columns: [
          { head: t("version"), value: (row) => row.version, show: (row) => (row === rows[0] ? t("present", { n: String(row.version) }) : String(row.version)) },
          { head: t("time"), value: (row) => desk.dateTime(row.time) },
          { head: t("by"), value: (row) => row.by ?? t("nobody") },
          { head: t("what"), value: (row) => [row.restores && t("restores", { n: String(row.restores) }), row.note].filter(Boolean).join(": ") },
          { head: t("effective"), value: (row) => row.effective ?? t("atOnce") },
          ...["added", "changed", "removed"].map((key) => ({ ...numberColumn(t(key), (row) => row[key]), minor: true })),
          { head: t("file"), show: (row) => [file(row, "xlsx"), ", ", file(row, "csv")] },
          { head: t("act"), show: acts },
        ],
      })),
  ];
}
