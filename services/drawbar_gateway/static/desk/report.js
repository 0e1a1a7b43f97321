// The report on a shift, a day or a month. A shift's has what is still open, and the notes for the next.
import { h, redraw } from "../kit/dom.js";
import { figures, panel } from "../kit/panels.js";
import { numberColumn, table, timeColumn } from "../kit/table.js";
import { duration, language, number, texts } from "../kit/texts.js";
import { seconds } from "../kit/times.js";
import { describe, newId } from "./acts.js";
import { send } from "./connection.js";
import { answered, ask, iso, notice, query, storyLink, trainStories, waitCause } from "./past.js";
import { withName } from "./sheet.js";
import { orderTitle, sign, word } from "./words.js";

const t = texts({
  en: {
    title: "Summary", span: "Span", shift: "Shift", day: "Day", month: "Month", earlier: "← Earlier", later: "Later →", present: "The present one", date: "Date", print: "Print", workbook: "Workbook",
    begins: "History begins only at {time}.", soFar: "This span has not ended. The figures are up to {time}.",
    waiting: "Waiting for a locomotive", trainHours: "{n} train-h", unconfirmed: "{n} with no departure reported", held: "Held by orders", light: "Run light", km: "{n} km", timetabled: "and {n} km by the timetable",
    cost: "Cost of both", shortages: "Shortages", inTime: "{n} warned of an hour before", warning: "Median warning", proposed: "Orders proposed", decided: "{accepted} accepted, {rejected} rejected, {lapsed} lapsed, {withdrawn} withdrawn",
    saved: "Saving foreseen", ofCompleted: "by {n} completed {n|order|orders}",
    byCause: "Waiting by station and cause", noWaiting: "No train waited for a locomotive.", pool: "Pool", cause: "Cause", trains: "Trains", hours: "Train-h",
    noShortages: "No shortage began.", from: "From", until: "Until", warned: "Warned before", unwarned: "not warned",
    orders: "Orders, and what followed", noOrders: "No order was proposed or given.", time: "Time", order: "Order", decision: "Decision", result: "Result", toSave: "To save, train-h", waited: "They waited, train-h",
    accepted: "accepted", rejected: "rejected", lapsed: "lapsed", withdrawn: "withdrawn", replaced: "replaced", undecided: "undecided", own: "own order",
    completed: "completed", cancelled: "cancelled", not_carried_out: "not carried out", under_way: "under way", late: "{time} late",
    periods: "The periods against their norms", station: "Station", period: "Period", planned: "Planned", sent: "Sent", norm: "Norm", normADay: "Norm a day", over: "Days over", overNorm: "over the norm",
    open: "Still open", nothingOpen: "Nothing was left open.", alert: "Alert", waits: "Train {train} waits for a locomotive at {pool} since {time}",
    notes: "Notes", noNotes: "No note has been left.", fromBefore: "left before this span", newNote: "A note for the next shift", leave: "Leave the note", withdraw: "Withdraw",
    handedOver: "Handed over", takenOver: "Taken over",
  },
  ru: {
    title: "Отчёт", span: "Период", shift: "Смена", day: "Сутки", month: "Месяц", earlier: "← Раньше", later: "Позже →", present: "Текущий", date: "Дата", print: "Печать", workbook: "Книга Excel",
    begins: "История начинается только с {time}.", soFar: "Период не закончен. Данные — до {time}.",
    waiting: "Простой в ожидании локомотива", trainHours: "{n} поездо-ч", unconfirmed: "{n} без сообщения об отправлении", held: "Задержано приказами", light: "Одиночный пробег", km: "{n} км", timetabled: "и {n} км по графику",
    cost: "Затраты", shortages: "Дефициты", inTime: "с предупреждением за час: {n}", warning: "Медиана упреждения", proposed: "Предложено приказов", decided: "принято {accepted}, отклонено {rejected}, просрочено {lapsed}, отозвано {withdrawn}",
    saved: "Расчётная экономия", ofCompleted: "выполнено приказов: {n}",
    byCause: "Простой по станциям и причинам", noWaiting: "Поезда не ждали локомотивов.", pool: "Парк", cause: "Причина", trains: "Поезда", hours: "Поездо-ч",
    noShortages: "Дефицитов не возникало.", from: "С", until: "До", warned: "Упреждение", unwarned: "без предупреждения",
    orders: "Приказы и их итоги", noOrders: "Приказов не было.", time: "Время", order: "Приказ", decision: "Решение", result: "Итог", toSave: "Расчётная экономия, поездо-ч", waited: "Их простой, поездо-ч",
    accepted: "принят", rejected: "отклонён", lapsed: "просрочен", withdrawn: "отозван", replaced: "заменён", undecided: "ждёт решения", own: "свой приказ",
    completed: "выполнен", cancelled: "отменён", not_carried_out: "не выполнен", under_way: "выполняется", late: "опоздание {time}",
    periods: "Периоды и нормы", station: "Станция", period: "Период", planned: "По графику", sent: "Отправлено", norm: "Норма", normADay: "Норма за сутки", over: "Суток сверх нормы", overNorm: "сверх нормы",
    open: "Не закрыто", nothingOpen: "Открытых вопросов нет.", alert: "Тревога", waits: "Поезд {train} ждёт локомотива с {time}: {pool}",
    notes: "Заметки", noNotes: "Заметок нет.", fromBefore: "оставлена до этого периода", newNote: "Заметка для следующей смены", leave: "Оставить заметку", withdraw: "Отозвать",
    handedOver: "Смену сдал(а)", takenOver: "Смену принял(а)",
  },
});

const SPANS = ["shift", "day", "month"];
const PERIOD_S = 3 * 3600;
const LEAST_LATE_MIN = 5;

/** The note being written. Its id stays until it is taken, so that sending it twice leaves one. */
const draft = { text: "", id: newId(), busy: false, sent: 0 };

const stamped = (desk, moment) => `${desk.date(moment)} ${desk.clock(moment)}`;

function summary(desk, report) {
  const hours = (n) => t("trainHours", { n });
  return figures([
    { label: t("waiting"), value: hours(report.waiting_train_hours), note: report.unconfirmed_train_hours > 0 && t("unconfirmed", { n: report.unconfirmed_train_hours }) },
    report.held_train_hours && { label: t("held"), value: hours(report.held_train_hours) },
    { label: t("light"), value: t("km", { n: number(report.light_km) }), note: report.timetabled_light_km > 0 && t("timetabled", { n: number(report.timetabled_light_km) }) },
    { label: t("cost"), value: desk.money(number(report.cost)) },
    { label: t("shortages"), value: report.shortages.length, note: report.shortages.length > 0 && t("inTime", { n: report.warned_in_time }) },
    report.shortages.length && { label: t("warning"), value: duration(report.median_warned_min) },
    { label: t("proposed"), value: report.order_counts.proposed, note: t("decided", report.order_counts) },
    report.result_counts.completed && { label: t("saved"), value: hours(report.saved_train_hours), note: t("ofCompleted", { n: report.result_counts.completed }) },
  ]);
}

function stillOpen(desk, { open }) {
  const items = [
    ...open.alerts.map((alert) => {
      const tone = alert.severity === "critical" ? "deficit" : "reserve";
      return [h("b", { class: tone }, sign(tone), t("alert")), `: ${desk.poolName(alert)}, ${word("lacks", { n: alert.missing })}. `, trainStories(alert.trains, alert.time)];
    }),
    ...open.waiting_trains.map((wait) => t("waits", { train: wait.train, pool: desk.poolName(wait), time: desk.time(wait.since) })),
    ...open.orders.map((order) => [h("b", word(order.status)), `: ${orderTitle(desk, order)}, ${desk.time(order.depart)}`]),
    ...[...open.held_trains, ...open.closures].map((each) => [describe(desk, { type: "section.closed", ...each }), each.reason && h("span.muted", ` · ${each.reason}`)]),
    ...open.locomotives_out.map((unit) => storyLink("locomotive", unit.locomotive, {}, describe(desk, { type: "locomotive.status", status: "out", ...unit }))),
  ];
  return h("section.panel.still-open", h("h2", t("open")), items.length ? h("ul.rows", items.map((item) => h("li", h("span", item)))) : h("p.muted", t("nothingOpen")));
}

async function tell(desk, path, body) {
  if (draft.busy) return;
  redraw((draft.busy = true));
  if (await send(desk.url("notes", ...path), body)) {
    if (body.text) {
      Object.assign(draft, { text: "", id: newId() });
      for (const field of document.querySelectorAll(".notes textarea")) field.value = "";
    }
    draft.sent++;
  }
  redraw((draft.busy = false));
}

function notes(desk, report) {
  const mayWrite = desk.mayDecide && seconds(report.since) <= desk.now && desk.now < seconds(report.until);
  const item = (note) => h("li", { key: note.id },
    h("div.heading", h("span.muted", `${note.by} · ${desk.time(note.time)}`, note.earlier && ` · ${t("fromBefore")}`),
      desk.mayDecide && h("button.small", { onclick: () => withName(desk, () => tell(desk, [note.id, "withdrawal"], {})) }, t("withdraw"))),
    h("p.note-text", note.text));
  const onsubmit = (event) => {
    event.preventDefault();
    if (draft.text.trim()) withName(desk, () => tell(desk, [], { id: draft.id, text: draft.text.toWellFormed() }));
  };
  return h("section.panel.notes", h("h2", t("notes")),
    report.notes.length ? h("ul.rows", report.notes.map(item)) : h("p.muted", t("noNotes")),
    mayWrite && h("form.screen-only", { key: "new", onsubmit },
      h("textarea", { value: draft.text, rows: 2, maxlength: 2000, required: true, placeholder: t("newNote"), "aria-label": t("newNote"), oninput: ({ target }) => (draft.text = target.value) }),
      h("button", { "aria-disabled": draft.busy }, t("leave"))));
}

function tables(desk, report, first) {
  const waiting = table({
    name: "report-waiting", title: t("byCause"), none: t("noWaiting"), rows: report.waiting, first,
    columns: [
      { head: t("pool"), value: desk.poolName },
      { head: t("cause"), value: (row) => waitCause(row.cause) },
      numberColumn(t("trains"), (row) => row.trains),
      numberColumn(t("hours"), (row) => row.train_hours, 1),
    ],
  });
  const shortages = table({
    name: "report-shortages", title: t("shortages"), none: t("noShortages"), rows: report.shortages, first, tone: (row) => row.warned_min === null && "warning",
    columns: [
      { head: t("pool"), value: desk.poolName },
      timeColumn(desk, t("from"), (row) => row.start),
      { ...timeColumn(desk, t("until"), (row) => row.end), minor: true },
      { head: t("trains"), value: (row) => row.trains.join(" "), show: (row) => trainStories(row.trains, row.start) },
      numberColumn(t("hours"), (row) => row.waiting_train_hours, 1),
      { head: t("warned"), right: true, value: (row) => row.warned_min, show: (row) => (row.warned_min === null ? t("unwarned") : duration(row.warned_min)) },
    ],
  });
  const decision = (row) => [t(row.decision), row.by, row.note].filter(Boolean).join(" · ");
  const orders = table({
    name: "report-orders", title: t("orders"), none: t("noOrders"), rows: report.orders, first, tone: (row) => row.decision === "lapsed" && "warning",
    columns: [
      timeColumn(desk, t("time"), (row) => row.time),
      { head: t("order"), value: (row) => orderTitle(desk, row) },
      { head: t("decision"), value: decision },
      { head: t("result"), value: (row) => row.result && [t(row.result), row.late_min >= LEAST_LATE_MIN && t("late", { time: duration(row.late_min) })].filter(Boolean).join(", ") },
      { head: t("trains"), minor: true, value: (row) => row.trains.join(" "), show: (row) => trainStories(row.trains, row.time) },
      numberColumn(t("toSave"), (row) => row.saved_train_hours, 1),
      numberColumn(t("waited"), (row) => row.waited_train_hours, 1),
    ],
  });
  const several = report.periods.some(({ days }) => days > 1);
  const norms = report.periods.some(({ norm }) => norm !== null);
  const periods = report.periods.length > 0 && panel(null, table({
    name: "report-periods", title: t("periods"), rows: report.periods, first, tone: (row) => row.days_over_norm > 0 && "warning",
    columns: [
      { head: t("station"), value: (row) => desk.name(row.station) },
      { head: t("period"), value: (row) => `${desk.clock(row.start)}–${desk.clock(seconds(row.start) + PERIOD_S)}` },
      numberColumn(t("planned"), (row) => row.planned),
      { ...numberColumn(t("sent"), (row) => row.trains), show: (row) => (row.days_over_norm && !several ? h("b.reserve", { title: t("overNorm") }, sign("reserve"), row.trains) : row.trains) },
      norms && numberColumn(t(several ? "normADay" : "norm"), (row) => row.norm),
      norms && several && numberColumn(t("over"), (row) => (row.norm === null ? null : row.days_over_norm)),
      numberColumn(`${t("waiting")}, ${t("hours").toLowerCase()}`, (row) => row.waiting_train_hours, 1),
    ],
  }));
  return [h("div.columns", panel(null, waiting), panel(null, shortages)), panel(null, orders), periods];
}

function controls(desk, span, choices, report) {
  const move = (label, at) => h("button.small", { onclick: () => desk.go({ at }) }, t(label));
  const ended = report?.ok && seconds(report.until) <= desk.now;
  const toDate = ({ target }) => target.value >= "1971" && desk.go({ at: `${target.value}T12:00` }, { replace: true });
  return h("div.controls.screen-only",
    h("span.choices", { role: "group", "aria-label": t("span") }, SPANS.map((each) =>
      h("button.small", { "aria-pressed": each === span, onclick: () => desk.go({ span: each }) }, t(each)))),
    h("span.choices", report?.ok && move("earlier", iso(seconds(report.since) - 1)), ended && move("later", iso(seconds(report.until))), choices.at && move("present", null)),
    h("label.grow", t("date"), h("input", { key: "date", type: "date", onchange: toDate })),
    h("button", { onclick: () => print() }, t("print")),
    h("a.button", { href: `${desk.url("report.xlsx")}?${query({ ...choices, language: language() })}`, download: "" }, t("workbook")));
}

// Paper has no button for the rest of a long table, and a frame drawn later would miss the print.
let printing = false;
for (const event of ["beforeprint", "afterprint"]) {
  addEventListener(event, () => {
    printing = event === "beforeprint";
    dispatchEvent(new Event("redraw-now"));
  });
}

export default {
  title: () => t("title"),
  render(desk) {
    const span = SPANS.includes(desk.query.span) ? desk.query.span : "shift";
    const choices = { span, at: desk.query.at };
    const answer = span === "month" ? ask(desk, "report", choices, null, 600_000) : ask(desk, "report", choices, `${draft.sent} ${Math.floor(desk.now / 1800)}`);
    const draw = (report) => [
      h("section.panel.subject",
        h("h1", `${t(span)}: ${stamped(desk, report.since)} – ${stamped(desk, report.until)}`),
        h("p.muted", `${desk.region.name || desk.id} · ${desk.zone}`),
        report.recorded_since && notice(t("begins", { time: stamped(desk, report.recorded_since) })),
        report.recorded_until && h("p.muted", t("soFar", { time: desk.time(report.recorded_until) })),
        summary(desk, report)),
      span === "shift" && report.open && h("div.columns", stillOpen(desk, report), notes(desk, report)),
      tables(desk, report, printing ? Infinity : 40),
      span === "shift" && h("div.signatures.print-only", h("small", t("handedOver")), h("small", t("takenOver"))),
    ];
    return [controls(desk, span, choices, answer), h("div.past", answered([answer], draw))];
  },
};
