// What surrounds every page: tabs, the clock, how fresh the figures are, and the simulator's controls.
import { address } from "../kit/address.js";
import { h, redraw } from "../kit/dom.js";
import { LANGUAGES, duration, language, number, setLanguage, texts } from "../kit/texts.js";
import { notices, send } from "./connection.js";
import { searchBox } from "./search.js";
import { nameAsTyped, setName } from "./session.js";
import { sign } from "./words.js";

const t = texts({
  en: {
    region: "Region", pages: "Pages", name: "Your name", nameHint: "Your decisions and entries are recorded under this name",
    dark: "Switch to the dark theme", light: "Switch to the light theme", dismiss: "Dismiss",
    signOut: "Sign out", viewer: "view only", zone: "Times are in {zone}",
    live: "Live", replay: "Replay", simulated: "Simulated", waiting: "No reports yet",
    lost: "No connection", cutOff: "Not updating", silent: "Feed silent", behind: "Balance is behind", rejected: "Reports rejected",
    aside: "Service stopped", asideBar: "The {service} service cannot open this region's state, and does nothing for it. Call whoever runs Drawbar.",
    lostBar: "No connection to the gateway for {time}. What you see may be out of date. Reconnecting…",
    cutOffBar: "The gateway has lost touch with the bus or its store. What you see may be out of date.",
    silentBar: "Nothing has been reported for {time}. Trains may not be where they are shown.",
    behindBar: "The balance is {time} behind the feed. Its service may be stopped, or catching up.",
    rejectedBar: "{rejected} of the last {all} reports could not be used. Trains may not be where they are shown.", why: "See why",
    seconds: "{n} s",
    pause: "Pause", resume: "Resume", paused: "Paused", finished: "The simulation has ended", speed: "Speed",
    soFar: "Simulated so far", trainHours: "Waiting", trainHoursValue: "{n} train-h", lightKm: "Run light", km: "{n} km", cost: "Cost",
  },
  ru: {
    region: "Полигон", pages: "Разделы", name: "Ваше имя", nameHint: "Под этим именем записываются ваши решения и сообщения",
    dark: "Включить тёмную тему", light: "Включить светлую тему", dismiss: "Закрыть",
    signOut: "Выйти", viewer: "только просмотр", zone: "Часовой пояс: {zone}",
    live: "На связи", replay: "Запись", simulated: "Модель", waiting: "Сообщений нет",
    lost: "Нет связи", cutOff: "Не обновляется", silent: "Нет сообщений", behind: "Баланс отстаёт", rejected: "Сообщения отклоняются",
    aside: "Служба остановлена", asideBar: "Служба {service} не может открыть данные этого полигона и не работает с ним. Вызовите администратора Drawbar.",
    lostBar: "Нет связи со шлюзом уже {time}. Данные на экране могли устареть. Идёт переподключение…",
    cutOffBar: "Шлюз потерял связь с шиной или хранилищем. Данные на экране могли устареть.",
    silentBar: "Сообщений нет уже {time}. Положение поездов может отличаться от показанного.",
    behindBar: "Баланс отстаёт от сообщений на {time}. Возможно, его служба остановлена или навёрстывает.",
    rejectedBar: "Из последних сообщений ({all}) не принято: {rejected}. Положение поездов может отличаться от показанного.", why: "Подробнее",
    seconds: "{n} с",
    pause: "Пауза", resume: "Продолжить", paused: "Пауза", finished: "Моделирование закончено", speed: "Скорость",
    soFar: "Итог моделирования", trainHours: "Простой", trainHoursValue: "{n} поездо-ч", lightKm: "Одиночный пробег", km: "{n} км", cost: "Затраты",
  },
});

const SPEEDS = [1, 10, 60, 120, 300, 600, 1800];

export const brand = (tag) => h(`${tag}.brand`, h("img", { src: "static/icon.svg", alt: "" }), h("span", "Drawbar"));

/** The state of the feed and the connection and, where something is wrong, for how long. */
function freshness(desk, connection) {
  const { feed } = desk;
  const since = (s) => (s < 60 ? t("seconds", { n: Math.floor(s) }) : duration(s / 60));
  if (connection.lostAt !== null) return { state: "lost", tone: "deficit", time: since(desk.wall - connection.lostAt) };
  if (!connection.inTouch) return { state: "cutOff", tone: "deficit" };
  // A service that has been reset may have nothing to say for long, so old news of this kind lapses.
  const aside = desk.setAside.find(({ at }) => desk.now - at < 15 * 60);
  if (aside) return { state: "aside", tone: "deficit", service: aside.service };
  if (feed?.mostly_rejected) return { state: "rejected", tone: "deficit", rejected: feed.rejected, all: feed.rejected + feed.used };
  if (desk.latest("simulation.updated")) return { state: "simulated" };
  if (!feed?.heard) return { state: "waiting" };
  const silent = desk.wall - feed.heard;
  const behind = desk.now === null ? 0 : (feed.live && desk.session.ticks ? desk.wall : feed.time) - desk.now;
  if (behind > 15 * 60) return { state: "behind", tone: "reserve", time: since(behind) };
  if (silent > desk.session.stale_min * 60) return { state: "silent", tone: "reserve", time: since(silent) };
  return { state: feed.live ? "live" : "replay" };
}

export function staleBar(desk, connection) {
  const { state, tone, ...facts } = freshness(desk, connection);
  // Screen readers get the label in the header, since this sentence changes every second.
  return tone && h("div.bar-notice", { key: "stale", class: tone, role: "status", "aria-live": "off" }, sign(tone),
    h("span", t(`${state}Bar`, facts), " ", state === "rejected" && h("a", { href: "#doubts" }, t("why"))));
}

export const noticeBars = () =>
  [...notices].map((text) =>
    h("div.bar-notice.reserve", { role: "alert" }, sign("reserve"), h("span.grow", text()),
      h("button.small", { onclick: () => notices.delete(text) && redraw() }, t("dismiss"))));

export function switches(changed) {
  const theme = document.documentElement.dataset.theme === "dark" ? "light" : "dark";
  const other = Object.keys(LANGUAGES).find((tag) => tag !== language());
  const setTheme = () => localStorage.setItem("theme", (document.documentElement.dataset.theme = theme));
  return [
    h("button.quiet", { type: "button", lang: other, title: LANGUAGES[other], "aria-label": LANGUAGES[other], onclick: () => changed(setLanguage(other)) }, other.toUpperCase()),
    h("button.quiet", { type: "button", title: t(theme), "aria-label": t(theme), onclick: () => changed(setTheme()) }, "◐"),
  ];
}

function person({ session }, signOut) {
  if (!session.name) {
    const oninput = ({ target }) => setName(target.value);
    return h("input.name", { key: "name", value: nameAsTyped(), oninput, maxlength: 100, placeholder: t("name"), "aria-label": t("name"), title: t("nameHint") });
  }
  return [
    h("span.person", session.name, session.role === "viewer" && ` (${t("viewer")})`),
    h("button.quiet", { onclick: signOut }, t("signOut")),
  ];
}

function regionChoice(desk) {
  const { regions } = desk.session;
  if (regions.length < 2) return h("span.region", desk.region?.name || desk.id);
  // The page stays, and its choices, which are of this region, do not.
  const onchange = ({ target }) => location.assign(`?${new URLSearchParams({ region: target.value })}#${address().page}`);
  return h("select.region", { "aria-label": t("region"), value: desk.id, onchange },
    regions.map(({ id, name }) => h("option", { value: id }, name || id)));
}

export function header(desk, connection, tabs, signOut) {
  const { state, tone } = freshness(desk, connection);
  const tab = ({ page, href, current }) => {
    const count = page.count?.(desk);
    return h("a", { href, "aria-current": current ? "page" : null }, page.title(), count > 0 && h("span.count", count));
  };
  return h("header", { key: "header" },
    h("div.place", brand("span"), regionChoice(desk)),
    h("nav", { "aria-label": t("pages") }, tabs.map(tab)),
    searchBox(desk),
    h("div.clock",
      h("span.freshness", { class: tone, role: "status" }, sign(tone ?? "balanced"), h("span", t(state))),
      desk.now !== null && h("time", { title: t("zone", { zone: desk.zone }) }, h("b", desk.clock(desk.now)), h("span", desk.day(desk.now)))),
    h("div.own", person(desk, signOut), switches(redraw)));
}

export function simulationBar(desk) {
  const run = desk.latest("simulation.updated");
  if (!run) return null;
  const control = (change) => send(desk.url("simulation"), change);
  const total = (label, value) => h("span", t(label), " ", h("b", value));
  const speeds = [...new Set([...SPEEDS, run.speed])].sort((a, b) => a - b);
  return h("section.simulation", { key: "simulation", "aria-label": t("simulated") },
    run.finished ? h("b", t("finished")) : desk.mayDecide && [
      h("button.small.pause", { class: run.paused && "primary", onclick: () => control({ paused: !run.paused }) }, t(run.paused ? "resume" : "pause")),
      h("span.choices", { role: "group", "aria-label": t("speed") }, speeds.map((speed) =>
        h("button.small", { key: speed, "aria-pressed": speed === run.speed, onclick: () => control({ speed }) }, `×${speed}`))),
    ],
    h("b.grow", run.paused && t("paused")),
    h("span.so-far", `${t("soFar")}:`),
    total("trainHours", t("trainHoursValue", { n: run.waiting_train_hours })),
    total("lightKm", t("km", { n: number(run.light_km) })),
    total("cost", desk.money(number(run.cost))));
}
