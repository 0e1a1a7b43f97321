// How a run stands, in words: the one source for the list, the train's page, the diagram and the exports.
import { h } from "../kit/dom.js";
import { duration, texts } from "../kit/texts.js";
import { sign } from "./words.js";

const t = texts({
  en: {
    scheduled: "Not left yet", overdue: "Overdue", waiting: "Waits for a locomotive", held: "Held", running: "Running", silent: "Silent", arrived: "Arrived", cancelled: "Cancelled",
    inferred: "Taken to have run", blocked: "a closure with no end is in its way", late: "{time} late", early: "{time} early", onTime: "on time", willWait: "will wait at {station}",
  },
  ru: {
    scheduled: "Не отправлялся", overdue: "Не отправлен в срок", waiting: "Ждёт локомотива", held: "Задержан", running: "В пути", silent: "Нет сообщений", arrived: "Прибыл", cancelled: "Отменён",
    inferred: "Считается проследовавшим", blocked: "на пути закрытие без срока", late: "опоздание {time}", early: "раньше на {time}", onTime: "по графику", willWait: "простоит на ст. {station}",
  },
});

export const LATE_MIN = 5;

const TONES = { waiting: "deficit", overdue: "reserve", silent: "reserve", held: "reserve" };

export const stateName = (run) => t(run.inferred && run.state === "arrived" ? "inferred" : run.state);
export const runTone = (desk, run) => (!run.gone && desk.waits.has(run.run) ? "deficit" : TONES[run.state]);
export const runState = (desk, run) => h("span", { class: runTone(desk, run) }, runTone(desk, run) && sign(runTone(desk, run)), stateName(run));

/** Only a train that is heard from can be on time. */
export function timing(desk, run) {
  if (run.state === "cancelled") return "";
  const { delay_min: late } = run;
  const heard = ["running", "arrived"].includes(run.state) && !run.inferred;
  const wait = !run.gone && run.state !== "waiting" && desk.waits.get(run.run);
  return [
    late >= 1 ? t("late", { time: duration(late) }) : heard && !wait && late != null && (late <= -1 ? t("early", { time: duration(-late) }) : t("onTime")),
    wait && t("willWait", { station: desk.name(wait.pool.station) }),
    run.blocked_at != null && t("blocked"),
  ].filter(Boolean).join(", ");
}

export const way = (desk, run) => `${desk.name(run.stations[0])} → ${desk.name(run.stations.at(-1))}`;

/** How far `expected` means anything. */
export const knownUpTo = (run) => (run.gone || run.state === "cancelled" ? run.passed : (run.blocked_at ?? run.expected.length));

/** What one of a run's times is: "reported", "inferred" or "expected". Null where there is none. */
export function basis(run, place) {
  if (place === 0 || place === run.expected.length - 1) return null;
  if (run.reported.includes(place)) return "reported";
  return place < run.passed ? "inferred" : place < knownUpTo(run) ? "expected" : null;
}
