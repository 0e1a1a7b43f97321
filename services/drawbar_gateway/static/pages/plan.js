// Which locomotive and which driver works each train, what is about to go wrong, and the repair that is proposed.
import { request, explain, notify } from "../desk/connection.js";
import { dispatcherName } from "../desk/session.js";
import { formButton, withName } from "../desk/sheet.js";
import { drawing, duration, empty, figures, h, legend, number, numberColumn, panel, svg, table, texts, timeColumn } from "../kit.js";
import { choiceField, timeField } from "../kit/fields.js";
import { seconds } from "../kit/times.js";

const t = texts({
  en: {
    title: "Plan", none: "There is no plan. It needs a drivers.csv in the region's folder.", planning: "A plan is being made…",
    days: "{from} to {to}", revision: "Revision {n}, in force since {time}",
    workbook: "Workbook", pages: "Pages to print", calendars: "Calendars", print: "print", calendar: "calendar",
    covered: "Trains covered", of: "of {n}", light: "Light running", km: "{n} km", locomotives: "Locomotives", drivers: "Drivers",
    least: "the least possible", bound: "at least {n}", travel: "Drivers' travel",
    warnings: "If trains run as forecast", when: "When", who: "Who", what: "What", train: "Train", about: "Details",
    repair: "Proposed repair: revision {n}", touches: "It changes the work of {n} {n|driver|drivers}.", loses: "Loses", gains: "Gains",
    leaves: "It leaves {n} more {n|train|trains} uncovered.", adds: "It covers {n} more {n|train|trains}.",
    accept: "Accept", reject: "Reject", pending: "The decision is recorded, but the plan service has not answered yet.", changes: "Changes",
    uncovered: "Uncovered trains", allCovered: "Every train is covered.", departs: "Leaves", runs: "Runs", lacks: "Lacks", why: "Why", remedy: "What would cover it",
    chart: "Work by the hour", rows: "Rows", span: "Shown", twoDays: "Two days", allDays: "The whole plan", find: "Find", shown: "Plan shown",
    inForce: "In force", proposed: "Proposed", more: "{n} more: find one by name.", nobody: "Nothing matches.",
    aTrain: "train", aLightRun: "light run", absent: "absent", troubled: "warning",
    absences: "Absences", noAbsence: "Nobody is absent.", since: "From", until: "Until", open: "further notice", now: "now",
    absence: "Absence", absenceTitle: "A driver is absent", absenceAbout: "A repair is then proposed, for you to accept or reject.",
    driver: "Driver", order: "This must be after the start.", record: "Record it", back: "Back at work", backTitle: "{driver} can work again",
    totals: "Hours, nights and weekends", shifts: "Shifts", hours: "Hours", nights: "Nights", weekends: "Weekends", own: "Own work",
    thin: "Routes and series with few drivers", name: "Route or series", trains: "Trains", noThin: "None hangs on one or two drivers.",
    route: "route", series: "series", locomotive: "locomotive", shift: "shift's length", licence: "licence", light_run: "light run", search: "time to plan",
    lacksDriver: "driver", connection: "misses the next train", turnaround: "misses the next train", place: "is somewhere else", rest: "short rest",
    weekly_rest: "no weekly rest", overrun: "shift's length", timetable: "timetable changed", other: "breaks a rule",
  },
  ru: {
    title: "План", none: "Плана нет. Нужен файл drivers.csv в папке полигона.", planning: "План составляется…",
    days: "С {from} по {to}", revision: "Редакция {n}, действует с {time}",
    workbook: "Книга Excel", pages: "Листы для печати", calendars: "Календари", print: "печать", calendar: "календарь",
    covered: "Обеспечено поездов", of: "из {n}", light: "Пробег резервом", km: "{n} км", locomotives: "Локомотивы", drivers: "Машинисты",
    least: "наименьшее возможное", bound: "не менее {n}", travel: "Следование пассажирами",
    warnings: "Если поезда пойдут по прогнозу", when: "Когда", who: "Кто", what: "Что", train: "Поезд", about: "Подробности",
    repair: "Предлагаемое изменение: редакция {n}", touches: "Меняется работа {n} {n|машиниста|машинистов|машинистов}.", loses: "Снимается", gains: "Добавляется",
    leaves: "Необеспеченных поездов станет больше на {n}.", adds: "Обеспеченных поездов станет больше на {n}.",
    accept: "Принять", reject: "Отклонить", pending: "Решение записано, но служба плана ещё не ответила.", changes: "Изменения",
    uncovered: "Необеспеченные поезда", allCovered: "Все поезда обеспечены.", departs: "Отправление", runs: "Следует", lacks: "Не хватает", why: "Причина", remedy: "Что поможет",
    chart: "Работа по часам", rows: "Строки", span: "Период", twoDays: "Двое суток", allDays: "Весь план", find: "Найти", shown: "Показан план",
    inForce: "Действующий", proposed: "Предлагаемый", more: "Ещё {n}: найдите по имени.", nobody: "Ничего не найдено.",
    aTrain: "поезд", aLightRun: "резервом", absent: "отсутствует", troubled: "предупреждение",
    absences: "Отсутствия", noAbsence: "Отсутствующих нет.", since: "С", until: "До", open: "особого указания", now: "сейчас",
    absence: "Отсутствие", absenceTitle: "Машинист отсутствует", absenceAbout: "После этого будет предложено изменение плана: его можно принять или отклонить.",
    driver: "Машинист", order: "Это время должно быть позже начала.", record: "Записать", back: "Вышел на работу", backTitle: "{driver} снова может работать",
    totals: "Часы, ночи и выходные", shifts: "Смен", hours: "Часов", nights: "Ночей", weekends: "Рабочих выходных", own: "Личный план",
    thin: "Маршруты и серии, где мало машинистов", name: "Маршрут или серия", trains: "Поездов", noThin: "Везде больше двух машинистов.",
    route: "маршрут", series: "серия", locomotive: "локомотив", shift: "длина смены", licence: "допуск", light_run: "пробег резервом", search: "время на расчёт",
    lacksDriver: "машинист", connection: "не успевает к поезду", turnaround: "не успевает к поезду", place: "находится не там", rest: "короткий отдых",
    weekly_rest: "нет выходного", overrun: "длина смены", timetable: "изменён график", other: "нарушение нормы",
  },
});

const LISTS = ["legs", "uncovered", "drivers", "thin", "changes"];
const NAMED_RULES = ["connection", "turnaround", "place", "rest", "weekly_rest", "overrun", "shift", "absent", "timetable", "route", "licence"];
const HOUR = 3600;
const ROW = 18;
const TOP = 22;
const LETTER = 6.5;
const MOST_ROWS = 120;

/** A plan from its parts, or nothing while they are of two revisions. */
function joined(desk, type) {
  const parts = desk.all(type).sort((a, b) => a.part - b.part);
  if (!parts.length || parts.some((part) => part.revision !== parts[0].revision || part.parts !== parts.length)) return null;
  return { ...parts[0], ...Object.fromEntries(LISTS.map((name) => [name, parts.flatMap((part) => part[name])])) };
}

const dayOf = (plan, day) => new Date(Date.parse(plan.first_day) + day * 24 * HOUR * 1000).toISOString().slice(0, 10);
const whoOf = (one) => one.driver ?? one.locomotive ?? "";

function heading(desk, plan, review) {
  const { totals } = plan;
  const files = { workbook: "plan.xlsx", pages: "drivers.html", calendars: "calendars.zip" };
  return panel(t("days", { from: dayOf(plan, 0), to: dayOf(plan, plan.days - 1) }),
    h("div.controls",
      absenceButton(desk, plan),
      Object.entries(files).map(([text, name]) => h("a.button", { key: name, href: desk.download("plan", name), download: "" }, t(text))),
      h("span.muted", t("revision", { n: plan.revision, time: desk.dateTime(plan.time) })),
      h("span.muted", { role: "status" }, review.planning && t("planning"))),
    problem(review),
    figures([
      { label: t("covered"), value: number(totals.trains - totals.uncovered), note: t("of", { n: totals.trains }), tone: totals.uncovered ? "critical" : null },
      { label: t("light"), value: t("km", { n: Math.round(totals.light_km) }) },
      { label: t("locomotives"), value: number(totals.locomotives), note: totals.locomotives_bound === totals.locomotives ? t("least") : t("bound", { n: totals.locomotives_bound }) },
      { label: t("drivers"), value: number(totals.drivers), note: t("of", { n: plan.drivers.length }) },
      { label: t("travel"), value: duration(totals.travel_min) },
    ]));
}

const problem = (review) => review.problem && h("p.critical", { role: "alert", style: { whiteSpace: "pre-line" } }, review.problem);

const absenceButton = (desk, plan) => formButton(desk, t("absence"), () => ({
  title: () => t("absenceTitle"),
  about: () => t("absenceAbout"),
  confirm: () => t("record"),
  whatIf: false,
  fields: [
    choiceField({ name: "driver", label: () => t("driver"), options: () => plan.drivers.map(({ driver }) => [driver, driver]) }),
    timeField(desk, { name: "since", label: () => t("since"), side: "any", optional: true, empty: () => t("now") }),
    timeField(desk, { name: "until", label: () => t("until"), side: "future", optional: true, empty: () => t("open"),
      check: ({ since, until }) => seconds(until) <= seconds(since) && t("order") }),
  ],
  message: (values) => ({ type: "driver.status", status: "absent", ...values }),
}));

const backButton = (desk, { driver, since, until }) => formButton(desk, t("back"), () => ({
  title: () => t("backTitle", { driver }),
  confirm: () => t("record"),
  whatIf: false,
  fields: [],
  message: () => ({ type: "driver.status", status: "available", driver, ...(seconds(since) > desk.now && { since, until }) }),
}));

function warnings(desk, review) {
  return panel(null, table({
    name: "plan-warnings", title: t("warnings"), rows: review.warnings, tone: () => "warning",
    columns: [
      timeColumn(desk, t("when"), (one) => one.at),
      { head: t("train"), value: (one) => one.train },
      { head: t("who"), value: whoOf },
      { head: t("what"), value: (one) => t(NAMED_RULES.includes(one.rule) ? one.rule : "other") },
      { head: t("about"), value: (one) => one.summary },
    ],
  }));
}

function repair(desk, plan, proposal) {
  const decide = (decision) => () => withName(desk, async () => {
    const answer = await request("POST", desk.url("plan", "decision"), { revision: proposal.revision, decision, by: dispatcherName() });
    if (!answer.ok) notify(() => explain(answer));
    else if (answer.outcome === "pending") notify(() => t("pending"));
  });
  const worse = proposal.totals.uncovered - plan.totals.uncovered;
  const lines = (legs) => legs.map((leg) => h("div", leg));
  const known = new Set(plan.uncovered.map((one) => `${one.date} ${one.train}`));
  const lost = proposal.uncovered.filter((one) => !known.has(`${one.date} ${one.train}`));
  return panel(t("repair", { n: proposal.revision }),
    // Keyed by the revision, so that a click meant for one proposal cannot land on the next.
    h("div.controls", { key: proposal.revision },
      desk.mayDecide && [h("button.primary", { onclick: decide("accepted") }, t("accept")), h("button", { onclick: decide("rejected") }, t("reject"))],
      h("span", t("touches", { n: proposal.changes.filter(({ kind }) => kind === "driver").length })),
      worse !== 0 && h("strong", { class: worse > 0 && "critical" }, t(worse > 0 ? "leaves" : "adds", { n: Math.abs(worse) }))),
    table({
      name: "plan-changes", title: t("changes"), rows: proposal.changes, key: (one) => `${one.kind} ${one.name}`,
      columns: [
        { head: t("who"), value: (one) => one.name },
        { head: t("loses"), value: (one) => one.removed.join("\n"), show: (one) => lines(one.removed) },
        { head: t("gains"), value: (one) => one.added.join("\n"), show: (one) => lines(one.added) },
      ],
    }),
    lost.length > 0 && uncovered(desk, lost, "plan-lost"));
}

const uncovered = (desk, rows, name) => table({
  name, title: t("uncovered"), rows, key: (one) => `${one.date} ${one.train}`, none: t("allCovered"),
  tone: (one) => !(seconds(one.depart) < desk.now) && "critical",
  columns: [
    { head: t("train"), value: (one) => one.train },
    timeColumn(desk, t("departs"), (one) => one.depart),
    { head: t("runs"), value: (one) => `${desk.name(one.from)} – ${desk.name(one.to)}` },
    { head: t("lacks"), value: (one) => t(one.lacks === "driver" ? "lacksDriver" : one.lacks) },
    { head: t("why"), value: (one) => one.reason },
    { head: t("remedy"), value: (one) => one.remedy },
  ],
});

function workChart(desk, inForce, proposal, review) {
  const { query } = desk;
  const plan = (query.shown === "proposed" && proposal) || inForce;
  const kind = query.rows === "locomotives" ? "locomotive" : "driver";
  const begins = desk.read(`${plan.first_day} 00:00`, 0);
  const ends = Math.max(begins + plan.days * 24 * HOUR, ...plan.legs.slice(-200).map((leg) => seconds(leg.arrive)));
  const start = query.span === "all" ? begins : Math.min(Math.max(begins, (desk.now ?? begins) - 6 * HOUR), ends - 48 * HOUR);
  const end = query.span === "all" ? ends : start + 48 * HOUR;
  const inView = (from, to) => seconds(from) < end && !(seconds(to ?? Infinity) <= start);

  const work = new Map();
  const rowOf = (name) => work.get(name) ?? work.set(name, []).get(name);
  for (const leg of plan.legs.filter((leg) => inView(leg.depart, leg.arrive))) {
    for (const name of kind === "driver" ? [leg.driver] : leg.locomotives) rowOf(name).push(leg);
  }
  const away = review.absences.filter((one) => one[kind] && inView(one.since, one.until));
  for (const one of away) rowOf(one[kind]);
  const troubled = new Set(plan === inForce ? review.warnings.map((one) => `${whoOf(one)} ${one.date} ${one.train}`) : []);
  const marked = new Set([...review.warnings.map(whoOf), ...(proposal?.changes ?? []).map(({ name }) => name)]);
  const wanted = (query.find ?? "").trim().toLowerCase();
  const all = [...work]
    .filter(([name, legs]) => name.toLowerCase().includes(wanted) || legs.some((leg) => leg.train.toLowerCase() === wanted))
    .sort(([a], [b]) => marked.has(b) - marked.has(a) || a.localeCompare(b, undefined, { numeric: true }));
  const rows = all.slice(0, MOST_ROWS);

  function draw(width, height) {
    const left = Math.min(width / 4, 20 + LETTER * Math.max(...rows.map(([name]) => name.length)));
    const x = (moment) => left + ((Math.min(Math.max(seconds(moment), start), end) - start) / (end - start)) * (width - left - 2);
    const bar = (from, to, y, look) => svg("rect", { x: x(from), width: Math.max(x(to) - x(from) - 0.5, 1), y: y + 2, height: ROW - 4, ...look });
    const drawn = (name, leg, y) => svg("g",
      svg("title", `${leg.train}: ${desk.name(leg.from)} ${desk.time(leg.depart)} – ${desk.name(leg.to)} ${desk.time(leg.arrive)}\n${[...leg.locomotives, leg.driver].join(", ")}`),
      bar(leg.depart, leg.arrive, y, { fill: troubled.has(`${name} ${leg.date} ${leg.train}`) ? "var(--critical)" : `var(--c${leg.light ? 2 : 1})` }),
      x(leg.arrive) - x(leg.depart) > LETTER * leg.train.length + 4 &&
        svg("text", { x: x(leg.depart) + 2, y: y + 13, style: { fill: "var(--panel)", fontSize: "11px" } }, leg.train));
    const fits = Math.floor((left - 6) / LETTER);
    const label = (name) => `${marked.has(name) ? "• " : ""}${name}`;
    return [
      desk.ticks(start, end, (width - left) / 70).map((at) => [
        svg("line", { class: desk.clock(at) === "00:00" ? "axis" : "grid", x1: x(at), x2: x(at), y1: TOP - 4, y2: height }),
        x(at) < width - 20 && svg("text", { x: x(at), y: 13, "text-anchor": "middle" }, desk.clock(at) === "00:00" ? desk.day(at) : desk.clock(at)),
      ]),
      rows.map(([name, legs], row) => [
        svg("text", { x: left - 6, y: TOP + row * ROW + 13, "text-anchor": "end", "font-size": 11 },
          label(name).length > fits ? `${label(name).slice(0, fits - 1)}…` : label(name)),
        away.filter((one) => one[kind] === name).map((one) => bar(one.since, one.until ?? end, TOP + row * ROW, { fill: "var(--muted)", "fill-opacity": 0.25 })),
        legs.map((leg) => drawn(name, leg, TOP + row * ROW)),
      ]),
      desk.now > start && desk.now < end && svg("line", { x1: x(desk.now), x2: x(desk.now), y1: TOP - 4, y2: height, stroke: "var(--critical)" }),
    ];
  }

  const choice = (name, options) => h("label", { key: name }, `${t(name)} `,
    h("select", { value: query[name] ?? "", onchange: ({ target }) => desk.go({ [name]: target.value }) },
      Object.entries(options).map(([value, text]) => h("option", { value, selected: value === (query[name] ?? "") }, t(text)))));
  const key = (fill, name, opacity = 1) => ({ name: t(name), mark: svg("rect", { x: 8, y: 2, width: 16, height: 10, fill, "fill-opacity": opacity }) });
  return panel(t("chart"),
    h("div.controls",
      choice("rows", { "": "drivers", locomotives: "locomotives" }),
      choice("span", { "": "twoDays", all: "allDays" }),
      proposal && choice("shown", { "": "inForce", proposed: "proposed" }),
      h("input", { key: "find", type: "search", "aria-label": t("find"), placeholder: t("find"), value: query.find ?? "",
        oninput: ({ target }) => desk.go({ find: target.value }, { replace: true }) }),
      legend([key("var(--c1)", "aTrain"), key("var(--c2)", "aLightRun"), key("var(--critical)", "troubled"), key("var(--muted)", "absent", 0.25)])),
    rows.length ? drawing({ label: t("chart"), height: TOP + rows.length * ROW + 2, draw }) : empty(t("nobody")),
    all.length > rows.length && h("p.muted", t("more", { n: all.length - rows.length })));
}

const absences = (desk, review) => table({
  name: "plan-absences", title: t("absences"), rows: review.absences, key: (one) => `${whoOf(one)} ${one.since}`, none: t("noAbsence"),
  columns: [
    { head: t("who"), value: whoOf },
    { ...timeColumn(desk, t("since"), (one) => one.since), show: (one) => (seconds(one.since) < 2 * 366 * 24 * HOUR ? "–" : desk.time(one.since)) },
    { ...timeColumn(desk, t("until"), (one) => one.until), show: (one) => (one.until ? desk.time(one.until) : t("open")) },
    desk.mayDecide && { head: t("back"), show: (one) => one.driver && backButton(desk, one) },
  ],
});

const thin = (plan) => table({
  name: "plan-thin", title: t("thin"), rows: plan.thin, none: t("noThin"),
  columns: [
    { head: t("name"), value: (one) => `${t(one.kind)} ${one.name}` },
    numberColumn(t("trains"), (one) => one.trains),
    { head: t("drivers"), value: (one) => one.drivers.join(", ") || "–" },
  ],
});

function totals(desk, plan) {
  const link = (name, text, driver) => h("a", { href: desk.download("plan", name, { driver }), download: "" }, t(text));
  return table({
    name: "plan-drivers", title: t("totals"), rows: plan.drivers, key: (one) => one.driver,
    columns: [
      { head: t("driver"), value: (one) => one.driver },
      numberColumn(t("shifts"), (one) => one.shifts),
      numberColumn(t("hours"), (one) => Math.round(one.work_min / 6) / 10, 1),
      numberColumn(t("nights"), (one) => one.nights),
      numberColumn(t("weekends"), (one) => one.weekends),
      { head: t("own"), show: ({ driver }) => [link("drivers.html", "print", driver), ", ", link("driver.ics", "calendar", driver)] },
    ],
  });
}

export default {
  title: () => t("title"),
  count(desk) {
    const review = desk.latest("plan.reviewed");
    return review ? review.warnings.length || Number(review.proposed !== null) : 0;
  },
  render(desk) {
    const review = desk.latest("plan.reviewed");
    const plan = review?.in_force && joined(desk, "plan.adopted");
    if (!plan) return (review && problem(review)) || empty(t(review?.planning || review?.in_force ? "planning" : "none"));
    const latest = joined(desk, "plan.proposed");
    const proposal = latest?.revision === review.proposed ? latest : null;
    return [
      heading(desk, plan, review),
      review.warnings.length > 0 && warnings(desk, review),
      proposal && repair(desk, plan, proposal),
      panel(null, uncovered(desk, plan.uncovered, "plan-uncovered")),
      workChart(desk, plan, proposal, review),
      h("div.columns", panel(null, absences(desk, review)), panel(null, thin(plan))),
      panel(null, totals(desk, plan)),
    ];
  },
};
