// A what-if in a dispatcher's words: only what differs.
import { h } from "../kit/dom.js";
import { number, texts } from "../kit/texts.js";
import { situations } from "./situation.js";
import { listed, oneOrMany, orderTitle, shortage, sign } from "./words.js";

const t = texts({
  en: {
    same: "No pool changes.", was: "now: {was}", spare: "{n} to spare", even: "none to spare", reserve: "needs its reserve",
    waits: "{n|Train|Trains} {trains} would wait.", freed: "{n|Train|Trains} {trains} would no longer wait.", more: "And {n} more.",
    proposes: "Drawbar would propose: {order}.", drops: "No longer stands: {order}.",
    waiting: "Waiting, train-hours", light: "Light running, km", cost: "Cost",
  },
  ru: {
    same: "В парках ничего не изменится.", was: "сейчас: {was}", spare: "в избытке {n}", even: "без избытка", reserve: "нужен резерв",
    waits: "{n|Будет ждать поезд|Будут ждать поезда} {trains}.", freed: "{n|Не будет ждать поезд|Не будут ждать поезда} {trains}.", more: "И ещё {n}.",
    proposes: "Drawbar предложит: {order}.", drops: "Отпадёт: {order}.",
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
  const trains = [sentence("waits", only(after, before)), sentence("freed", only(before, after))];
  const [was, would] = [told(desk, before), told(desk, after)];
  return (was !== would || trains.some(Boolean)) && h("li", { class: after.condition },
    h("div", sign(after.condition), h("b", desk.poolName(after)), `: ${would}`),
    was !== would && h("div.muted", t("was", { was })),
    trains);
}

export function whatIf(desk, { before, after }) {
  const [was, would] = [before, after].map((side) => situations(side.pools, side.alerts, desk.now));
  const earlier = new Map(was.map((pool) => [pool.key, pool]));
  const pools = would.map((pool) => poolChange(desk, earlier.get(pool.key), pool)).filter(Boolean);
  const titles = (side, statuses) => side.orders.filter((order) => statuses.includes(order.status)).map((order) => orderTitle(desk, order));
  const missing = (key, these, those) => these.filter((title) => !those.includes(title)).map((order) => h("p", t(key, { order })));
  const total = (key, field, digits) => {
    const [from, to] = [before, after].map((side) => number(side.cost[field], digits));
    return from !== to && [h("dt", t(key)), h("dd", `${from} → `, h("b", to))];
  };
  const open = ["proposed", "issued"];
  const totals = [total("waiting", "waiting_train_hours", 1), total("light", "light_km"), total("cost", "total")];
  return h("div.what-if",
    pools.length ? h("ul", pools.slice(0, MOST_POOLS)) : h("p", t("same")),
    pools.length > MOST_POOLS && h("p.muted", t("more", { n: pools.length - MOST_POOLS })),
    missing("proposes", titles(after, ["proposed"]), titles(before, open)),
    missing("drops", titles(before, open), titles(after, open)),
    totals.some(Boolean) && h("dl", totals));
}
