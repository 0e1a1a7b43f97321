// Uploads a timetable: first to see what would change, then to put it in force.
import { h, redraw } from "../kit/dom.js";
import { empty, figures, panel } from "../kit/panels.js";
import { table } from "../kit/table.js";
import { texts } from "../kit/texts.js";
import { explain, request } from "./connection.js";
import { withName } from "./sheet.js";

const t = texts({
  en: {
    title: "Timetable", upload: "Change the timetable", choose: "Choose a file…",
    about: "A CSV file or a workbook with the columns train, station, arrival and departure. Nothing changes until you have seen the differences and confirmed them.",
    replace: "The file is the whole timetable: trains not in it are removed", merge: "The file has only the changed trains",
    reading: "Reading {file}…", refused: "{file} cannot be used", preview: "What {file} would change", same: "The file changes nothing.",
    added: "Added", changed: "Changed", removed: "Removed", unchanged: "Unchanged",
    apply: "Put it in force", cancel: "Cancel", applied: "{file} is in force.", viewer: "Only a dispatcher can change the timetable.",
    timetable_moved: "The timetable has changed since this preview was made. These are the differences now.",
    train: "Train", date: "Runs", daily: "daily", change: "Change", before: "Now", after: "In the file", what: "What differs", changes: "Trains that differ",
    times: "times", stations: "stations", category: "category", mass_t: "mass", wagons: "wagons", locomotives: "locomotives", series: "series", traction: "traction", km: "distances",
  },
  ru: {
    title: "Расписание", upload: "Изменить расписание", choose: "Выбрать файл…",
    about: "Файл CSV или книга Excel со столбцами train, station, arrival и departure. Ничего не изменится, пока вы не посмотрите различия и не подтвердите их.",
    replace: "В файле всё расписание: поезда, которых в нём нет, удаляются", merge: "В файле только изменённые поезда",
    reading: "Чтение файла {file}…", refused: "Файл {file} не подходит", preview: "Что изменит файл {file}", same: "Файл ничего не меняет.",
    added: "Добавлено", changed: "Изменено", removed: "Удалено", unchanged: "Без изменений",
    apply: "Ввести в действие", cancel: "Отмена", applied: "Файл {file} введён в действие.", viewer: "Менять расписание может только диспетчер.",
    timetable_moved: "После проверки расписание изменилось. Вот различия на данный момент.",
    train: "Поезд", date: "Дата", daily: "ежедневно", change: "Изменение", before: "Сейчас", after: "В файле", what: "Что отличается", changes: "Поезда с отличиями",
    times: "время", stations: "станции", category: "категория", mass_t: "масса", wagons: "вагоны", locomotives: "локомотивы", series: "серия", traction: "тяга", km: "расстояния",
  },
});

let upload = { replace: true };

async function submit(desk, change, confirm = false) {
  const sent = (upload = { ...upload, moved: false, ...change, busy: true, applied: false });
  redraw();
  if (!sent.file) return;
  const query = { name: sent.file.name, replace: sent.replace, ...(confirm && { based_on: sent.answer.based_on }) };
  const path = confirm ? desk.url("timetable") : desk.url("timetable", "preview");
  const answer = await request("POST", `${path}?${new URLSearchParams(query)}`, sent.file);
  if (upload !== sent) return;
  if (answer.error === "timetable_moved") return submit(desk, { moved: true });
  redraw(Object.assign(upload, { answer, busy: false, applied: confirm && answer.ok }));
}

function outcome(desk) {
  const { answer, busy, applied, moved } = upload;
  const file = upload.file.name;
  if (busy) return empty(t("reading", { file }));
  if (!answer.ok) {
    const problems = answer.problems?.map((problem) => problem.reason) ?? [explain(answer)];
    return panel(t("refused", { file }), h("ul.problems", { role: "alert" }, problems.map((text) => h("li", text))));
  }
  const way = (path) => path && `${desk.name(path.from)} ${path.departure} → ${desk.name(path.to)} ${path.arrival}`;
  return panel(h("span", { role: "status" }, t(applied ? "applied" : "preview", { file })),
    moved && h("p.warning", t("timetable_moved")),
    figures(["added", "changed", "removed", "unchanged"].map((key) => ({ label: t(key), value: answer[key], tone: key === "removed" && answer.removed && "warning" }))),
    answer.warnings.length > 0 && h("ul.problems", answer.warnings.map((text) => h("li", text))),
    !applied && answer.changes.length > 0 && h("div.controls",
      h("button.primary", { onclick: () => withName(desk, () => submit(desk, {}, true)) }, t("apply")),
      h("button", { onclick: () => submit(desk, { file: null }) }, t("cancel"))),
    table({
      name: "timetable-changes", title: t("changes"), none: t("same"), rows: answer.changes,
      columns: [
        { head: t("train"), value: (row) => row.train },
        { head: t("date"), value: (row) => row.date ?? t("daily") },
        { head: t("change"), value: (row) => t(row.change) },
        { head: t("before"), value: (row) => way(row.before) },
        { head: t("after"), value: (row) => way(row.after) },
        { head: t("what"), value: (row) => row.differs.map((key) => t(key)).join(", ") },
      ],
    }));
}

export default {
  title: () => t("title"),
  render(desk) {
    if (!desk.mayDecide) return empty(t("viewer"));
    const onchange = async ({ target }) => {
      // A copy, so that what is put in force is what was previewed even if the file is saved again.
      const [chosen] = target.files;
      const file = chosen && new File([await chosen.arrayBuffer()], chosen.name);
      target.value = "";
      if (file) submit(desk, { file });
    };
    const mode = (key, replace) =>
      h("label", h("input", { type: "radio", name: "mode", checked: upload.replace === replace, onchange: () => submit(desk, { replace }) }), t(key));
    return [
      panel(t("upload"), h("p.muted", t("about")),
        h("div.controls", h("label.button", t("choose"), h("input.hidden", { type: "file", onchange })), mode("replace", true), mode("merge", false))),
      upload.file && outcome(desk),
    ];
  },
};
