// Words and signs that several views share. A state always has a shape and a word, as well as a colour.
import { h, svg } from "../kit/dom.js";
import { duration, number, percent, signed, texts } from "../kit/texts.js";

export const word = texts({
  en: {
    deficit: "Deficit", reserve: "On reserve", surplus: "Surplus", balanced: "Balanced", reserveShort: "res.",
    accelerated: "accelerated", coupled: "coupled", normal: "normal", light: "light engine",
    proposed: "Proposed", issued: "Issued", completed: "Completed", rejected: "Rejected", withdrawn: "Withdrawn",
    in: "in {time}", now: "now", more: "{list} and {n} more",
    send: "Send {n} {n|locomotive|locomotives}: {from}\u00a0→\u00a0{to}",
    draw_reserve: "Take {n} {n|locomotive|locomotives} from the reserve at {to}",
    to_reserve: "Put {n} {n|locomotive|locomotives} into the reserve at {to}",
    hold: "Hold train {train} at {to} until {until}",
    norm: "{to} would send more trains in this period than its norm.", priority: "Its locomotive goes to {n|train|trains} {trains}, of higher priority.",
    station_full: "The station ahead has no free track for it.", own: "A dispatcher's own order.", delays: "It makes {n|train|trains} {trains} wait.",
    lacks: "short of {n}", from: "from {time}", since: "since {time}", fromNow: "from now", certain: "certain", expected: "expected",
    status_free: "in service", status_reserve: "in the reserve", status_servicing: "being serviced", status_out: "out of service", counted: "no number ({n})",
    helps: "Without it, {n|train|trains} {trains} {n|waits|wait} for a locomotive at {to}.",
    insures: "If arrivals run as late as they often do, {n|train|trains} {trains} will wait at {to}.",
    spare: "A spare against the forecast's error at {to}.",
    refills: "{to} has locomotives to spare, and its reserve is below the norm.",
    saves: "Saves {hours} {hours|train-hour|train-hours}.",
    savesFor: "Saves {hours} {hours|train-hour|train-hours}; runs {km} km light, at a cost of {cost}.",
    costs: "Runs {km} km light, at a cost of {cost}.",
    fallback: "The solver ran out of time, so the published rule chose this.",
  },
  ru: {
    deficit: "Дефицит", reserve: "За счёт резерва", surplus: "Избыток", balanced: "Баланс", reserveShort: "рез.",
    accelerated: "ускоренный", coupled: "соединённый", normal: "обычный", light: "одиночный локомотив",
    proposed: "Предложен", issued: "Отдан", completed: "Выполнен", rejected: "Отклонён", withdrawn: "Отозван",
    in: "через {time}", now: "сейчас", more: "{list} и ещё {n}",
    send: "Переслать {n} {n|локомотив|локомотива|локомотивов}: {from}\u00a0→\u00a0{to}",
    draw_reserve: "Выдать {n} {n|локомотив|локомотива|локомотивов} из резерва на ст. {to}",
    to_reserve: "Поставить {n} {n|локомотив|локомотива|локомотивов} в резерв на ст. {to}",
    hold: "Задержать поезд {train} на ст. {to} до {until}",
    norm: "Иначе ст. {to} отправит за период больше поездов, чем по норме.", priority: "Его локомотив {n|получит поезд|получат поезда} {trains} с более высоким приоритетом.",
    station_full: "На станции впереди для него нет свободного пути.", own: "Собственный приказ диспетчера.", delays: "Из-за него {n|простоит поезд|простоят поезда} {trains}.",
    lacks: "не хватает {n}", from: "с {time}", since: "уже с {time}", fromNow: "с этой минуты", certain: "уже есть", expected: "будет",
    status_free: "в работе", status_reserve: "в резерве", status_servicing: "на ТО", status_out: "не в работе", counted: "без номера ({n})",
    helps: "Иначе на ст. {to} {n|простоит поезд|простоят поезда} {trains} в ожидании локомотива.",
    insures: "При обычных опозданиях на ст. {to} {n|простоит поезд|простоят поезда} {trains}.",
    spare: "Запас на ст. {to} на случай ошибки прогноза.",
    refills: "На ст. {to} избыток локомотивов, а резерв ниже нормы.",
    saves: "Экономия — {hours} {hours|поездо-час|поездо-часа|поездо-часов}.",
    savesFor: "Экономия — {hours} {hours|поездо-час|поездо-часа|поездо-часов}; одиночный пробег {km} км, затраты {cost}.",
    costs: "Одиночный пробег {km} км, затраты {cost}.",
    fallback: "Оптимизатор не успел, поэтому вариант выбран по опубликованному правилу.",
  },
});

const SHAPES = {
  deficit: "M0,-8L8,0L0,8L-8,0Z",
  reserve: "M0,-7L7.5,6L-7.5,6Z",
  surplus: "M-5,-5h10v10h-10Z",
  balanced: "M-4.5,0a4.5,4.5 0 1 0 9,0a4.5,4.5 0 1 0 -9,0",
};

export const shape = (state, attributes) => svg("path.shape", { class: state, d: SHAPES[state], ...attributes });
export const sign = (state) => svg("svg.sign", { viewBox: "-9 -9 18 18", "aria-hidden": true }, shape(state));
export const stateBadge = (state) => h("span.state", { class: state }, sign(state), word(state));

export const listed = (names, most = 4) =>
  names.length > most + 1 ? word("more", { list: names.slice(0, most).join(", "), n: names.length - most }) : names.join(", ");

/** For a sentence's `{n|one|many}`: a list of 21 names is still "trains" in Russian. */
export const oneOrMany = (names) => (names.length === 1 ? 1 : 2);

export function fromNow(desk, moment) {
  const minutes = desk.minutesTo(moment);
  return minutes < 1 ? word("now") : word("in", { time: duration(minutes) });
}

/** A forecast is never quite certain, so it is not rounded to look so. */
export const risk = ({ risk }) => (typeof risk === "string" ? word(risk) : risk > 0.99 ? ">99%" : risk < 0.01 ? "<1%" : percent(risk));

/** A pool in a word or a number. One that needs its reserve may end the window with a surplus, which would mislead. */
export const standing = (pool) => (pool.condition === "reserve" ? word("reserveShort") : signed(pool.balance));

export function sinceWhen(desk, moment) {
  const minutes = moment ? desk.minutesTo(moment) : 0;
  return word(minutes > 0 ? "from" : minutes < 0 ? "since" : "fromNow", { time: desk.time(moment) });
}

export const shortage = (desk, pool) => `${word("lacks", { n: -pool.balance })} ${sinceWhen(desk, pool.since)}`;

/** The ledger numbers a locomotive itself where the feed names none. */
export const isCounted = (id) => id.startsWith("~");
export const locomotiveName = (id) => (isCounted(id) ? word("counted", { n: id.slice(1) }) : id);

export const orderTitle = (desk, order) =>
  word(order.kind, { n: order.count, train: order.train, from: desk.name(order.from), to: desk.name(order.to), until: order.kind === "hold" && desk.time(order.depart) });

export function orderReason(desk, order) {
  const { kind, trains, km, delays, saved_train_hours: hours } = order;
  const facts = { to: desk.name(order.to), n: oneOrMany(trains), trains: listed(trains), hours, km: number(km), cost: desk.money(number(order.cost)) };
  const saves = hours >= 0.05;
  const purpose = () => (kind === "to_reserve" ? "refills" : !trains.length ? "spare" : order.probable ? "insures" : "helps");
  const own = !order.policy && order.command;
  return [
    ...[own ? "own" : (order.cause ?? purpose()), km ? (saves ? "savesFor" : "costs") : saves && "saves", order.fallback && "fallback"].filter(Boolean).map((key) => word(key, facts)),
    kind !== "hold" && delays?.length > 0 && word("delays", { n: oneOrMany(delays), trains: listed(delays) }),
  ].filter(Boolean).join(" ");
}
