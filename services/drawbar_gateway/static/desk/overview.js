// The desk: where the next shortage is, why, and what to press.
import { h } from "../kit/dom.js";
import { empty, panel } from "../kit/panels.js";
import { exportButton } from "../kit/table.js";
import { texts } from "../kit/texts.js";
import { seconds } from "../kit/times.js";
import { send } from "./connection.js";
import { doubtPanel } from "./doubts.js";
import { headline } from "./headline.js";
import { inbox } from "./inbox.js";
import { closurePanel } from "./line.js";
import { orderLink } from "./links.js";
import { map } from "./map.js";
import { choosePool, poolDetail } from "./pool.js";
import { withName } from "./sheet.js";
import { helps } from "./situation.js";
import { named } from "./state.js";
import { oneOrMany, risk, shortage, sign, sinceWhen, standing, word } from "./words.js";

const t = texts({
  en: {
    title: "Desk", risk: "risk {chance}",
    alerts: "Alerts", noAlerts: "No open alerts.", acknowledge: "Acknowledge", seen: "Acknowledged by {by}",
    critical: "Critical", warning: "Warning", usesReserve: "needs its reserve", mayLack: "may run short {when}", clearing: "Clear for now. It closes if that lasts.",
    overdue: "light engine {trains} is overdue", cutOff: "a closure stops light engine {trains}", order: "Its order",
    trains: "{n|Train|Trains} {trains}", manyTrains: "{count} trains",
    pools: "Pools", pool: "Pool", spare: "Balance", chanceHead: "Risk", chanceHint: "Chance of a deficit", unsure: "rests on a doubt",
    station: "Station", traction: "Traction", state: "State", shortFrom: "Short from", rest: "{n} more: find them with the search.",
    noReports: "The region is open, and its clock starts with the first report of a train.",
    start: "Start the clock at the present time", startHint: "Do not do this before replaying another day.",
  },
  ru: {
    title: "Пульт", risk: "риск {chance}",
    alerts: "Тревоги", noAlerts: "Открытых тревог нет.", acknowledge: "Квитировать", seen: "Квитировано: {by}",
    critical: "Критично", warning: "Внимание", usesReserve: "нужен резерв", mayLack: "возможна нехватка {when}", clearing: "Сейчас в норме. Закроется, если так останется.",
    overdue: "одиночный локомотив {trains} опаздывает", cutOff: "одиночный локомотив {trains} остановлен закрытием", order: "Его приказ",
    trains: "{n|Поезд|Поезда} {trains}", manyTrains: "{count} {count|поезд|поезда|поездов}",
    pools: "Парки", pool: "Парк", spare: "Баланс", chanceHead: "Риск", chanceHint: "Вероятность дефицита", unsure: "есть сомнение",
    station: "Станция", traction: "Тяга", state: "Состояние", shortFrom: "Нехватка с", rest: "Ещё {n}: найдите их поиском.",
    noReports: "Полигон открыт. Его часы пойдут с первым сообщением о поезде.",
    start: "Запустить часы с текущего времени", startHint: "Не делайте этого перед воспроизведением другого дня.",
  },
});

const MOST_LISTED = 60;

/**
 * What an alert's card says. An alert is slow to ease, so that it does not flap; the card of a shortage
 * says how its pool stands now, and so cannot disagree with the pool's row.
 */
function reading(desk, alert) {
  const tone = alert.severity === "critical" ? "deficit" : "reserve";
  if (alert.kind !== "shortage") {
    const order = desk.order(alert.order);
    return { alert, tone, order, trains: [], what: t(order && desk.arrival(order) === null ? "cutOff" : "overdue", { trains: alert.trains.join(", ") }) };
  }
  const pool = desk.poolAt(alert);
  const { condition = tone } = pool ?? {};
  if (pool ? pool.atRisk : alert.probable) return { alert, pool, tone, trains: alert.trains, what: t("mayLack", { when: sinceWhen(desk, Math.max(seconds(alert.short_from), desk.now)) }) };
  if (condition === "deficit") return { alert, pool, tone: alert.probable ? tone : condition, trains: (pool ?? alert).trains, what: shortage(desk, pool ?? { balance: -alert.missing, since: alert.short_from }) };
  if (condition !== "reserve") return { alert, pool, tone: "balanced" };
  return { alert, pool, tone: condition, what: t("usesReserve"), trains: pool ? [...new Set(pool.paths.filter((row) => row.source === "reserve").map((row) => row.train))] : alert.trains };
}

function alertCard(desk, { alert, pool, order, tone, what, trains }) {
  const acknowledge = () => withName(desk, () => send(desk.url("alerts", alert.alert, "acknowledgement"), {}));
  return h("li.alert", { key: alert.alert, class: [tone, alert.acknowledged_by && "seen"] },
    h("div.heading",
      h("button.link", { onclick: () => choosePool(desk, alert) }, sign(tone), desk.poolName(alert)),
      typeof pool?.risk === "number" && h("span.muted", { title: t("chanceHint") }, t("risk", { chance: risk(pool) }))),
    h("div.what", what ? [h("b", t(tone === "deficit" ? "critical" : "warning")), ": ", what] : t("clearing")),
    what && h("div.heading",
      h("span.muted", order ? orderLink(desk, order, t("order")) : trains.length > 0 &&
        t(trains.length > 2 ? "manyTrains" : "trains", { n: oneOrMany(trains), trains: trains.join(", "), count: trains.length })),
      !alert.acknowledged_by && desk.mayDecide && h("button.small", { onclick: acknowledge }, t("acknowledge"))),
    alert.acknowledged_by && h("div.muted", t("seen", { by: alert.acknowledged_by })));
}

function alertList(desk, pools) {
  const rank = ({ tone }) => ["deficit", "reserve", "balanced"].indexOf(tone);
  const alerts = desk.alerts.map((alert) => reading(desk, alert)).sort((a, b) => rank(a) - rank(b) || pools.indexOf(a.pool) - pools.indexOf(b.pool));
  return h("section.panel.alerts", { key: "alerts" },
    h("h2", t("alerts"), alerts.length > 0 && h("span.count", alerts.length)),
    h("ul", { "aria-live": "polite", "aria-relevant": "additions" }, alerts.map((each) => alertCard(desk, each))),
    !alerts.length && h("p.muted", t("noAlerts")));
}

function poolList(desk, pools) {
  const chosen = desk.pool;
  const cells = () => [
    ["station", "traction", "state", "spare", "chanceHint", "shortFrom"].map((head) => t(head)),
    ...pools.map((pool) =>
      [desk.name(pool.station), named(pool.traction), word(pool.condition), pool.balance, typeof pool.risk === "number" ? pool.risk : risk(pool), desk.dateTime(pool.since)]),
  ];
  const row = (pool) => {
    const unsure = pool.doubts?.length > 0;
    const label = `${desk.poolName(pool)}: ${[word(pool.condition), standing(pool), t("risk", { chance: risk(pool) }), unsure && t("unsure")].filter(Boolean).join(", ")}`;
    return h("li", { key: pool.key },
      h("button.pool-row", { class: pool.condition, title: label, "aria-label": label, "aria-pressed": pool === chosen, onclick: () => choosePool(desk, pool) },
        sign(pool.condition), h("span.pool-name", h("span", desk.name(pool.station)), named(pool.traction) && h("span", `\u00a0· ${pool.traction}`)), h("b", unsure && h("span.doubt-mark", "?"), standing(pool)),
        h("span", { class: typeof pool.risk === "string" ? "small-print" : pool.risk < 0.1 && "muted" }, risk(pool))));
  };
  return h("section.panel.pools", { key: "pools" },
    h("div.heading", h("h2", t("pools")), exportButton("pools", t("pools"), cells)),
    h("div.pool-row.muted", { "aria-hidden": true }, h("span"), h("span", t("pool")), h("span", t("spare")), h("span", { title: t("chanceHint") }, t("chanceHead"))),
    h("ul", pools.slice(0, MOST_LISTED).map(row), pools.length > MOST_LISTED && h("li.muted", t("rest", { n: pools.length - MOST_LISTED }))));
}

function unstarted(desk) {
  const start = () => send("api/v1/events", { type: "clock.tick", region: desk.id, time: new Date(desk.wall * 1000).toISOString() });
  return h("div.unstarted",
    headline(desk, []) ?? panel(null, empty(t("noReports")),
      desk.now === null && desk.mayDecide && desk.session.ticks &&
        h("p.empty", h("button", { onclick: start }, t("start")), " ", t("startHint"))),
    map(desk, []));
}

export default {
  title: () => t("title"),
  count: (desk) => desk.alerts.filter((alert) => !alert.acknowledged_by).length + desk.orders.filter((order) => order.status === "proposed").length,
  render(desk) {
    const { pools } = desk;
    if (!pools.length && !desk.alerts.length && !desk.orders.length) return unstarted(desk);
    return [
      h("div.side", { key: "side" }, alertList(desk, pools), poolList(desk, pools)),
      h("div.centre", { key: "centre" }, pools.length > 0 && [
        headline(desk, pools),
        h("div.below", map(desk, pools), poolDetail(desk, desk.pool)),
      ]),
      h("div.inbox", { key: "inbox", tabindex: -1 }, inbox(desk, (order) => pools.length > 0 && helps(order, pools[0])), doubtPanel(desk), closurePanel(desk)),
    ];
  },
};
