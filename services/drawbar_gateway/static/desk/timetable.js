// Changes the timetable, by a file or back to a version: first to see what would follow, then to put it in force.
import { h, redraw } from "../kit/dom.js";
import { empty, panel } from "../kit/panels.js";
import { texts } from "../kit/texts.js";
import { explain, request } from "./connection.js";
import { withName } from "./sheet.js";
import { changes, counts } from "./timetable/changes.js";
import { EFFECTS, effects } from "./timetable/effects.js";
import { versions } from "./timetable/versions.js";

const t = texts({
  en: {
    title: "Timetable", upload: "Change the timetable", choose: "Choose a file…", version: "version {n}",
    about: "A CSV file or a workbook with the columns train, station, arrival and departure. Nothing changes until you have seen the differences and confirmed them.",
    replace: "The file is the whole timetable: trains not in it are removed", merge: "The file has only the changed trains",
    effective: "From a later day", atOnce: "Leave it empty for at once.",
    reading: "Reading {file}…", refused: "{file} cannot be used", preview: "What {file} would change", previewLater: "What {file} would change from {day}",
    apply: "Put it in force", applyLater: "Put it in force from {day}", cancel: "Cancel", applied: "{file} is in force.", appliedLater: "{file} takes effect on {day}.",
    viewer: "Only a dispatcher can change the timetable.", warnings: "{n} {n|warning|warnings}",
    timetable_moved: "The timetable has changed since this preview was made. These are the differences now.",
  },
  ru: {
    title: "Расписание", upload: "Изменить расписание", choose: "Выбрать файл…", version: "версия {n}",
    about: "Файл CSV или книга Excel со столбцами train, station, arrival и departure. Ничего не изменится, пока вы не посмотрите различия и не подтвердите их.",
    replace: "В файле всё расписание: поезда, которых в нём нет, удаляются", merge: "В файле только изменённые поезда",
    effective: "С более поздней даты", atOnce: "Без даты — сразу.",
    reading: "Чтение: {file}…", refused: "Не подходит: {file}", preview: "Что изменит {file}", previewLater: "Что изменит {file} с {day}",
    apply: "Ввести в действие", applyLater: "Ввести в действие с {day}", cancel: "Отмена", applied: "Введено в действие: {file}.", appliedLater: "Вступит в силу {day}: {file}.",
    viewer: "Менять расписание может только диспетчер.", warnings: "{n} {n|предупреждение|предупреждения|предупреждений}",
    timetable_moved: "После проверки расписание изменилось. Вот различия на данный момент.",
  },
});

const OPEN_WARNINGS = 8;

/** It has a `file`, or the `version` to go back to. */
let edit = { replace: true, effective: "" };

const isChosen = () => edit.file || edit.version;

function ask(desk, { file, version, replace, effective }, confirm, more) {
  const query = { ...(file && { name: file.name, replace }), ...(effective && { effective }), ...more };
  const path = file ? ["timetable", ...(confirm ? [] : ["preview"])] : ["timetables", version, confirm ? "restoration" : "preview"];
  // A request with a file is given longer, and the effects need that.
  return request("POST", `${desk.url(...path)}?${new URLSearchParams(query)}`, file ?? new Blob());
}

async function submit(desk, change, confirm = false) {
  const before = edit.applied && { file: null, version: null };
  const sent = (edit = { ...edit, ...before, moved: false, ...change, busy: true, applied: false, effects: {} });
  redraw();
  if (!isChosen()) return;
  const answer = await ask(desk, sent, confirm, confirm && { based_on: sent.answer.based_on });
  if (edit !== sent) return;
  if (answer.error === "timetable_moved") return submit(desk, { moved: true });
  const applied = confirm && answer.ok;
  // The next change should not be put off by a day that was chosen for this one.
  redraw(Object.assign(edit, { answer, busy: false, applied }, applied && { effective: "" }));
  for (const name of !confirm && answer.changes?.length ? EFFECTS : []) {
    const found = await ask(desk, sent, false, { effects: name });
    if (edit !== sent) return;
    redraw((sent.effects[name] = found.ok ? found.effects[name] : { problem: explain(found) }));
  }
}

function outcome(desk) {
  const { answer, busy, applied, moved } = edit;
  const file = edit.file?.name ?? t("version", { n: String(edit.version) });
  const capital = (text) => (edit.file ? text : text[0].toUpperCase() + text.slice(1));
  if (busy) return empty(t("reading", { file }));
  if (!answer.ok) {
    const problems = answer.problems?.map((problem) => problem.reason) ?? [explain(answer)];
    return panel(capital(t("refused", { file })), h("ul.problems", { role: "alert" }, problems.map((text) => h("li", text))));
  }
  const dated = (key) => t(answer.effective ? `${key}Later` : key, { file, day: answer.effective });
  const open = !applied && answer.changes.length > 0;
  return [
    panel(h("span", { role: "status" }, capital(dated(applied ? "applied" : "preview"))),
      moved && h("p.warning", t("timetable_moved")),
      counts(answer),
      answer.warnings.length > 0 && h("details", { open: answer.warnings.length <= OPEN_WARNINGS },
        h("summary.warning", t("warnings", { n: answer.warnings.length })),
        h("ul.problems", answer.warnings.map((text) => h("li", text)))),
      !applied && h("div.controls",
        open && h("button.primary", { onclick: () => withName(desk, () => submit(desk, {}, true)) }, dated("apply")),
        h("button", { onclick: () => submit(desk, { file: null, version: null }) }, t("cancel")))),
    open && effects(desk, edit.effects),
    panel(null, changes(desk, answer)),
  ];
}

function choices(desk) {
  const onchange = async ({ target }) => {
    // A copy, so that what is put in force is what was previewed even if the file is saved again.
    const [chosen] = target.files;
    const file = chosen && new File([await chosen.arrayBuffer()], chosen.name);
    target.value = "";
    if (file) submit(desk, { file, version: null });
  };
  const mode = (key, replace) =>
    h("label", h("input", { type: "radio", name: "mode", checked: edit.replace === replace, onchange: () => submit(desk, { replace }) }), t(key));
  return panel(t("upload"), h("p.muted", t("about")),
    h("div.controls", h("label.button", t("choose"), h("input.hidden", { type: "file", onchange })), mode("replace", true), mode("merge", false)),
    h("div.controls",
      h("label", t("effective"), " ", h("input", {
        type: "date", value: edit.effective, min: desk.dateTime(desk.now ?? desk.wall).slice(0, 10), max: "2199-12-31",
        onchange: ({ target }) => submit(desk, { effective: target.value }),
      })),
      h("span.muted", t("atOnce"))));
}

export default {
  title: () => t("title"),
  render(desk) {
    const restore = (version) => {
      desk.go({ version: null, from: null });
      submit(desk, { file: null, version });
      document.querySelector("main").scrollTo(0, 0);
    };
    return [desk.mayDecide ? choices(desk) : empty(t("viewer")), isChosen() && outcome(desk), versions(desk, restore)];
  },
};
