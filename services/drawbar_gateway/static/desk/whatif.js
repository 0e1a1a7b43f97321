// A what-if in a dispatcher's words: only what differs.
import { h } from "../kit/dom.js";
import { duration, number, texts } from "../kit/texts.js";
import { seconds } from "../kit/times.js";
import { situations } from "./situation.js";
import { listed, oneOrMany, orderTitle, shortage, sign } from "./words.js";

const t = texts({
  en: {
    same: "No pool changes.", was: "without this: {was}", spare: "{n} to spare", even: "none to spare", reserve: "needs its reserve",
    waits: "{n|Train|Trains} {trains} would wait.", freed: "{n|Train|Trains} {trains} would no longer wait.", more: "And {n} more.",
    proposes: "Drawbar would propose: {order}.", drops: "Drawbar would no longer propose: {order}.", ends: "Would no longer be in force: {order}.",
    inReserve: "In the reserve: {from} → {to}.",
    later: "{n} {n|train arrives|trains arrive} later{n||, most of all}: {train}, by {time}.", sooner: "{n} {n|train arrives|trains arrive} sooner{n||, most of all}: {train}, by {time}.",
    stopped: "No arrival for {trains}.", held: "Held, train-hours",
    waiting: "Waiting, train-hours", light: "Light running, km", cost: "Cost",
  },
  ru: {
    same: "В парках ничего не изменится.", was: "без этого: {was}", spare: "в избытке {n}", even: "без избытка", reserve: "нужен резерв",
    waits: "{n|Будет ждать поезд|Будут ждать поезда} {trains}.", freed: "{n|Не будет ждать поезд|Не будут ждать поезда} {trains}.", more: "И ещё {n}.",
    proposes: "Drawbar предложит: {order}.", drops: "Отпадёт предложение: {order}.", ends: "Перестанет действовать: {order}.",
    inReserve: "В резерве: {from} → {to}.",
    later: "Позже {n|прибудет|прибудут|прибудут} {n} {n|поезд|поезда|поездов}, больше всех {train}: на {time}.", sooner: "Раньше {n|прибудет|прибудут|прибудут} {n} {n|поезд|поезда|поездов}, больше всех {train}: на {time}.",
    stopped: "Прибытие не ожидается: {trains}.", held: "Задержка, поездо-ч",
    waiting: "Простой, поездо-ч", light: "Одиночный пробег, км", cost: "Затраты",
  },
});

const MOST_POOLS = 6;

function told(desk, pool) {
  if (pool?.condition === "deficit") return shortage(desk, pool);
  return pool?.condition === "reserve" ? t("reserve") : t(pool?.balance ? "spare" : "even", { n: pool?.balance });
}

function poolChange(desk, before, after) {
  const only = (one, other) => one?.trains.filter((train) => !other?.trains.includes(train)) ?? [];
  const sentence = (key, trains) => trains.length > 0 && h("div", t(key, { n: oneOrMany(trains), trains: listed(trains) }));
  const reserve = before && before.reserve !== after.reserve && h("div", t("inReserve", { from: before.reserve, to: after.reserve }));
  const details = [sentence("waits", only(after, before)), sentence("freed", only(before, after)), reserve];
  const [was, would] = [told(desk, before), told(desk, after)];
  return (was !== would || details.some(Boolean)) && h("li", { class: after.condition },
    h("div", sign(after.condition), h("b", desk.poolName(after)), `: ${would}`),
    was !== would && h("div.muted", t("was", { was })),
    details);
}

/** How many trains move each way, with the one that moves most. */
function arrivals(before, after) {
  const was = new Map(before.filter(({ arrival }) => arrival).map(({ run, arrival }) => [run, seconds(arrival)]));
  const known = after.filter(({ run }) => was.has(run));
  const moves = known.filter(({ arrival }) => arrival).map(({ run, train, arrival }) => ({ train, minutes: (seconds(arrival) - was.get(run)) / 60 }));
  const moved = (key, way) => {
    const own = moves.filter(({ minutes }) => way * minutes >= 1).sort((a, b) => way * (b.minutes - a.minutes));
    return own.length > 0 && h("p", t(key, { n: own.length, train: own[0].train, time: duration(way * own[0].minutes) }));
  };
  const stopped = known.filter(({ arrival }) => !arrival).map(({ train }) => train);
  return [moved("later", 1), moved("sooner", -1), stopped.length > 0 && h("p", t("stopped", { trains: listed(stopped) }))];
}

export function whatIf(desk, { before, after }) {
  const [was, would] = [before, after].map((side) => situations(side.pools, side.alerts, desk.now));
  const earlier = new Map(was.map((pool) => [pool.key, pool]));
  const pools = would.map((pool) => poolChange(desk, earlier.get(pool.key), pool)).filter(Boolean);
  const titles = (side, statuses) => side.orders.filter((order) => statuses.includes(order.status)).map((order) => orderTitle(desk, order));
  const missing = (key, these, those) => these.filter((title) => !those.includes(title)).map((order) => h("p", t(key, { order })));
  const total = (key, field, digits) => {
    const [from, to] = [before, after].map((side) => number(side.cost[field], digits));
    return from !== to && [h("dt", key === "cost" ? desk.priced(t(key)) : t(key)), h("dd", `${from} → `, h("b", to))];
  };
  const open = ["proposed", "issued"];
  const totals = [total("waiting", "waiting_train_hours", 1), total("held", "held_train_hours", 1), total("light", "light_km"), total("cost", "total")];
  return h("div.what-if",
    pools.length ? h("ul", pools.slice(0, MOST_POOLS)) : h("p", t("same")),
    pools.length > MOST_POOLS && h("p.muted", t("more", { n: pools.length - MOST_POOLS })),
    arrivals(before.trains, after.trains),
    missing("proposes", titles(after, ["proposed"]), titles(before, open)),
    missing("drops", titles(before, ["proposed"]), titles(after, open)),
    missing("ends", titles(before, ["issued"]), titles(after, ["issued"])),
    totals.some(Boolean) && h("dl", totals));
}
