// A depot's month: who works when, what has changed, and the files to hand out.
import { drawing, duration, empty, figures, h, intl, legend, number, panel, svg, table, texts } from "../kit.js";

const t = texts({
  en: {
    title: "Rosters", none: "There is no roster yet. It needs a station with crew_depot: true, or a trips.csv.",
    which: "Depot and month", revision: "Revision {n}, planned {time}",
    workbook: "Workbook", schedules: "Schedules to print", calendars: "Calendars", cycle: "Cycle as CSV",
    stands: "The last good roster is shown.",
    planning: "A new roster is being planned: {names}.", improving: "A better roster is being looked for: {names}.",
    cutShort: "The clock cut this search short, so the roster may need more crews than it should.", wait: "Do not hand it out yet.",
    longer: "Raise time_limit_s under roster in region.yaml.", rough: "search cut short",
    uncrewed: "Trains with no crew", train: "Train or trip", depot: "Depot", on: "Days",
    frozen: "They are new or retimed on days whose roster no longer changes. Call crews for them by hand.",
    crews: "Crews", trips: "{n} {n|trip|trips} a day", deviation: "Rests off their norms", least: "the least possible",
    bound: "lower bound {time}", pairs: "Pairs of nights running", breaks: "Rests cut short by delays",
    bare: "{share} with no margin", affected: "Crews affected", from: "from {date}",
    changed: "What changed", added: "Added", removed: "Removed", retimed: "Retimed", nobody: "No crew's schedule differs.",
    crew: "Crew", firstChange: "First change", daysChanged: "Days changed",
    month: "The month, crew by crew", onlyAffected: "Only the crews affected", range: "Crews shown",
    dayOff: "day off", kept: "days that stay", away: "rest away", noSection: "work", relief: "relief",
    totals: "Hours, nights and days off", people: "Driver and assistant", hours: "Hours", nights: "Nights", daysOff: "Days off",
    own: "Personal schedule", print: "print", calendar: "calendar",
  },
  ru: {
    title: "Бригады", none: "Графика бригад ещё нет. Нужна станция с crew_depot: true или файл trips.csv.",
    which: "Депо и месяц", revision: "Редакция {n}, составлена {time}",
    workbook: "Книга Excel", schedules: "Расписания для печати", calendars: "Календари", cycle: "Цикл в CSV",
    stands: "Показан последний допустимый график.",
    planning: "Составляется новый график: {names}.", improving: "Идёт поиск лучшего графика: {names}.",
    cutShort: "Поиск прерван по времени, поэтому бригад может быть больше, чем нужно.", wait: "Пока не раздавайте этот график.",
    longer: "Увеличьте time_limit_s в разделе roster файла region.yaml.", rough: "поиск прерван",
    uncrewed: "Поезда без бригад", train: "Поезд или поездка", depot: "Депо", on: "Дни",
    frozen: "Они добавлены или сдвинуты в дни, график на которые уже не меняется. Вызовите на них бригады вручную.",
    crews: "Бригад", trips: "{n} {n|поездка|поездки|поездок} в сутки", deviation: "Отклонение отдыха от нормы", least: "наименьшее возможное",
    bound: "нижняя граница {time}", pairs: "Пар ночей подряд", breaks: "Отдых сорван опозданиями",
    bare: "{share} без запаса", affected: "Затронуто бригад", from: "с {date}",
    changed: "Что изменилось", added: "Добавлены", removed: "Сняты", retimed: "Изменены", nobody: "Расписания бригад не изменились.",
    crew: "Бригада", firstChange: "Первое изменение", daysChanged: "Изменено дней",
    month: "Месяц по бригадам", onlyAffected: "Только затронутые бригады", range: "Показаны бригады",
    dayOff: "выходной", kept: "дни без изменений", away: "отдых в пункте оборота", noSection: "работа", relief: "подменная",
    totals: "Часы, ночи и выходные", people: "Машинист и помощник", hours: "Часов", nights: "Ночей", daysOff: "Выходных",
    own: "Личное расписание", print: "печать", calendar: "календарь",
  },
});

const DAY = 1440;
const ROW = 14;
const TOP = 22;
const LEFT = 40;
const CREWS_AT_ONCE = 40;
const MOST_NAMED = 20;
const COLOURS = 6;

const keyOf = (roster) => `${roster.month} ${roster.depot}`;
const share = (value) => `${number(value * 100, 1)}%`;
const clock = (minutes) => new Date(minutes * 60_000).toISOString().slice(11, 16);

/** A day of the roster's month, as a date that no time zone can move. */
function dateOf(roster, day) {
  const [year, month] = roster.month.split("-").map(Number);
  return new Date(Date.UTC(year, month - 1, day));
}

const written = (date, parts) => intl("DateTimeFormat", { ...parts, timeZone: "UTC" }).format(date);
const dayName = (roster, day) => written(dateOf(roster, day), { day: "numeric", month: "short" });
const daysIn = (roster) => 32 - dateOf(roster, 32).getUTCDate();

const isRough = (roster) => roster.cut_short && roster.deviation_min > roster.lower_bound_min;
const nameOf = (desk, one) => `${desk.name(one.depot)}, ${written(dateOf(one, 1), { month: "long", year: "numeric" })}`;

const underWay = (desk, planning) => ["planning", "improving"].map((key) => {
  const names = planning.filter((one) => one.improving === (key === "improving")).map((one) => nameOf(desk, one));
  return names.length > 0 && h("p", { role: "status" }, h("b", t(key, { names: names.join("; ") })));
});

function uncrewed(desk, rows) {
  const day = (date) => written(new Date(date), { day: "numeric", month: "short" });
  return panel(null,
    table({
      name: "roster-uncrewed", title: `${t("uncrewed")}: ${number(rows.length)}`, rows, tone: () => "warning", first: 10,
      columns: [
        { head: t("train"), value: (row) => row.train },
        { head: t("depot"), value: (row) => desk.name(row.depot) },
        { head: t("on"), value: (row) => row.days.join(" "), show: (row) => row.days.map(day).join(", ") },
      ],
    }),
    h("p.warning", t("frozen")));
}

/** This month's. Until the region's clock has started, the month is that of the last plan's own time. */
function present(desk, rosters) {
  const month = desk.dateTime(desk.now ?? desk.latest("roster.proposed").time).slice(0, 7);
  const nearest = (rosters.find((one) => one.month >= month) ?? rosters.at(-1)).month;
  return rosters.find((one) => one.month === nearest);
}

function heading(desk, rosters, roster, file, planning) {
  const name = (one) => nameOf(desk, one);
  const choose = ({ target }) => desk.go({ roster: target.value, first: null });
  const files = { workbook: "roster.xlsx", schedules: "schedules.html", calendars: "calendars.zip", cycle: "cycle.csv" };
  return panel(name(roster),
    h("div.controls",
      rosters.length > 1 && h("select", { "aria-label": t("which"), onchange: choose },
        rosters.map((one) => h("option", { value: keyOf(one), selected: one === roster }, name(one)))),
      roster.cycle.length > 0 && [
        Object.entries(files).map(([text, name]) => h("a.button", { href: file(name), download: "" }, t(text))),
        h("span.muted", t("revision", { n: roster.revision, time: desk.dateTime(roster.time) })),
      ]),
    roster.problem && h("p.critical", { role: "alert", style: { whiteSpace: "pre-line" } },
      roster.problem, roster.cycle.length > 0 && `\n${t("stands")}`),
    isRough(roster) && h("p.warning", t("cutShort"), " ", t(planning.some((one) => keyOf(one) === keyOf(roster)) ? "wait" : "longer")),
    underWay(desk, planning),
    roster.notes.map((note) => h("p.muted", note)),
    roster.cycle.length > 0 && summary(roster));
}

function summary(roster) {
  const { delays, change, lower_bound_min: bound } = roster;
  return figures([
    { label: t("crews"), value: number(roster.crews), note: t(isRough(roster) ? "rough" : "trips", { n: roster.trips.length }), tone: isRough(roster) && "warning" },
    { label: t("deviation"), value: duration(roster.deviation_min), note: bound === roster.deviation_min ? t("least") : t("bound", { time: duration(bound) }) },
    { label: t("pairs"), value: number(roster.night_pairs) },
    delays && {
      label: t("breaks"), value: share(delays.with_margin.short_rests),
      note: delays.without_margin && t("bare", { share: share(delays.without_margin.short_rests) }),
    },
    change && {
      label: t("affected"), value: number(change.affected.length), note: t("from", { date: dayName(roster, roster.from_day) }),
      tone: change.affected.length ? "warning" : null,
    },
  ]);
}

function changes(roster, people) {
  const { change } = roster;
  const named = (names) => names.slice(0, MOST_NAMED).join(", ") + (names.length > MOST_NAMED ? ` … (${names.length})` : "");
  return panel(t("changed"),
    ["added", "removed", "retimed"].map((kind) => change[kind].length > 0 && h("p", h("strong", `${t(kind)}: `), named(change[kind]))),
    table({
      name: "roster-changes", title: t("affected"), rows: change.affected, key: (row) => row.crew, none: t("nobody"),
      columns: [
        { head: t("crew"), value: (row) => row.crew, right: true },
        people.size > 0 && { head: t("people"), value: (row) => people.get(row.crew) ?? "" },
        { head: t("firstChange"), value: (row) => dateOf(roster, row.first_day).toISOString().slice(0, 10), show: (row) => dayName(roster, row.first_day) },
        { head: t("daysChanged"), value: (row) => row.days, right: true },
      ],
    }));
}

function monthChart(desk, roster) {
  const [onlyAffected, firstShown] = [Boolean(desk.query.affected), Number(desk.query.first)];
  const affected = new Set(roster.change?.affected.map((row) => row.crew));
  const all = roster.schedule.filter(({ crew }) => !(onlyAffected && affected.size) || affected.has(crew));
  const starts = all.map((_, index) => index).filter((index) => index % CREWS_AT_ONCE === 0);
  const first = starts.includes(firstShown) ? firstShown : 0;
  const crews = all.slice(first, first + CREWS_AT_ONCE);
  const trips = [...roster.trips, ...roster.earlier_trips];
  const sections = [...new Set(trips.map((trip) => trip.section))].sort();
  const colour = (section) => `var(--c${(sections.indexOf(section) % COLOURS) + 1})`;
  const days = daysIn(roster);

  function draw(width, height) {
    const dayWidth = (width - LEFT - 2) / days;
    const x = (minutes) => LEFT + (Math.min(Math.max(minutes, 0), days * DAY) / DAY) * dayWidth;
    const bar = (from, to, y, thick, look) => svg("rect", { x: x(from), width: x(to) - x(from), y: y + (ROW - thick) / 2, height: thick, ...look });
    const begins = ([day, index]) => (day - 1) * DAY + trips[index].report_min;
    const duty = (own, following, y) => {
      const trip = trips[own[1]];
      const [start, fill] = [begins(own), colour(trip.section)];
      const end = start + trip.out_min + trip.turnaround_min + trip.back_min;
      return svg("g",
        svg("title", `${trip.trip}: ${dayName(roster, own[0])} ${clock(start)}–${clock(end)}`),
        own[2] && bar(end, following ? begins(following) : end + roster.rules.day_off_floor_min, y, ROW - 4, { fill: "var(--good)", "fill-opacity": 0.16 }),
        bar(start, end, y, 2, { fill }),
        bar(start, start + trip.out_min, y, ROW - 4, { fill }),
        bar(end - trip.back_min, end, y, ROW - 4, { fill }));
    };
    const columns = Array.from({ length: days }, (_, day) => [
      svg("line", { class: dateOf(roster, day + 1).getUTCDay() === 1 ? "axis" : "grid", x1: x(day * DAY), x2: x(day * DAY), y1: TOP - 4, y2: height }),
      (dayWidth > 18 || day % 3 === 0) && svg("text", { x: x((day + 0.5) * DAY), y: 13, "text-anchor": "middle" }, day + 1),
    ]);
    const rows = crews.map(({ crew, duties }, row) => [
      svg("text", { x: LEFT - 6, y: TOP + row * ROW + 11, "text-anchor": "end", "font-size": 11, fill: affected.has(crew) ? "var(--warning)" : null },
        affected.has(crew) ? `• ${crew}` : crew),
      duties.map((own, place) => duty(own, duties[place + 1], TOP + row * ROW)),
    ]);
    const kept = roster.from_day > 1 && svg("rect", { x: LEFT, width: x((roster.from_day - 1) * DAY) - LEFT, y: TOP, height, fill: "var(--muted)", "fill-opacity": 0.16 });
    return [columns, rows, kept];
  }

  const key = (fill, name, opacity = 1, height = 10) =>
    ({ name, mark: svg("rect", { x: 8, y: 7 - height / 2, width: 16, height, fill, "fill-opacity": opacity }) });
  const range = (start) => `${all[start].crew}–${all[Math.min(start + CREWS_AT_ONCE, all.length) - 1].crew}`;
  return panel(t("month"),
    h("div.controls",
      starts.length > 1 && h("label", `${t("range")} `, h("select", { onchange: ({ target }) => desk.go({ first: target.value }) },
        starts.map((start) => h("option", { value: start, selected: start === first }, range(start))))),
      affected.size > 0 && h("label", h("input", { type: "checkbox", checked: onlyAffected, onchange: ({ target }) => desk.go({ affected: target.checked, first: null }) }), ` ${t("onlyAffected")}`),
      legend([
        ...sections.map((section) => key(colour(section), section ? desk.name(section) : t("noSection"))),
        key("var(--muted)", t("away"), 1, 2),
        key("var(--good)", t("dayOff"), 0.25),
        roster.from_day > 1 && key("var(--muted)", t("kept"), 0.25),
      ])),
    drawing({ label: t("month"), height: TOP + crews.length * ROW + 2, draw }));
}

function totals(roster, people, file) {
  const link = (name, text, crew) => h("a", { href: file(name, { crew }), download: "" }, t(text));
  return panel(null, table({
    name: "roster-crews", title: t("totals"), rows: roster.schedule, key: (row) => row.crew,
    columns: [
      { head: t("crew"), value: (row) => row.crew, show: (row) => (row.relief ? `${t("relief")} ${row.crew}` : row.crew), right: true },
      people.size > 0 && { head: t("people"), value: (row) => people.get(row.crew) ?? "" },
      { head: t("hours"), value: (row) => Math.round(row.work_min / 6) / 10, show: (row) => duration(row.work_min), right: true },
      { head: t("nights"), value: (row) => row.nights, right: true },
      { head: t("daysOff"), value: (row) => row.days_off, right: true },
      { head: t("own"), show: ({ crew }) => [link("schedules.html", "print", crew), ", ", link("schedule.ics", "calendar", crew)] },
    ],
  }));
}

export default {
  title: () => t("title"),
  render(desk) {
    const rosters = desk.all("roster.proposed").sort((a, b) => keyOf(a).localeCompare(keyOf(b)));
    const review = desk.latest("roster.reviewed") ?? { planning: [], uncrewed: [] };
    if (!rosters.length) return review.planning.length ? panel(null, underWay(desk, review.planning)) : empty(t("none"));
    const roster = rosters.find((one) => keyOf(one) === desk.query.roster) ?? present(desk, rosters);
    const file = (name, more) => desk.download("roster", name, { depot: roster.depot, month: roster.month, ...more });
    const people = new Map(roster.staff.map(({ crew, driver, assistant }) => [crew, [driver, assistant].filter(Boolean).join(", ")]));
    return [
      heading(desk, rosters, roster, file, review.planning),
      review.uncrewed.length > 0 && uncrewed(desk, review.uncrewed),
      roster.cycle.length > 0 && [
        monthChart(desk, roster),
        h("div.columns", roster.change && changes(roster, people), totals(roster, people, file)),
      ],
    ];
  },
};
