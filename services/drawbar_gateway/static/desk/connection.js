// Talks to the gateway: one stream in, requests out, and notices of what went wrong.
import { redraw } from "../kit/dom.js";
import { texts } from "../kit/texts.js";
import { dispatcherName } from "./session.js";

const t = texts({
  en: {
    unreachable: "The gateway did not answer. Check whether it took effect before you try again.",
    bus_away: "The gateway cannot reach the bus. Try again in a moment.",
    store_away: "The gateway cannot reach its store. Try again in a moment.",
    history_away: "History's database does not answer. Alerts and orders go on, and history will catch up.",
    no_history: "This gateway keeps no history.",
    forbidden: "Your role does not allow this.",
    unauthorized: "You are no longer signed in.",
    other_name: "Somebody else has signed in on this browser, so nothing was recorded. Reload the page.",
  },
  ru: {
    unreachable: "Шлюз не ответил. Прежде чем повторять, проверьте, выполнено ли действие.",
    bus_away: "У шлюза нет связи с шиной. Повторите чуть позже.",
    store_away: "У шлюза нет связи с хранилищем. Повторите чуть позже.",
    history_away: "База данных истории не отвечает. Тревоги и приказы работают, история будет дописана.",
    no_history: "Этот шлюз не ведёт историю.",
    forbidden: "Для вашей роли это действие недоступно.",
    unauthorized: "Сеанс завершён, войдите снова.",
    other_name: "В этом браузере вошёл другой человек, поэтому ничего не записано. Обновите страницу.",
  },
});

// The gateway sends something every two seconds.
const SILENT_MS = 8000;
const RETRY_MS = 1000;

export const notices = new Set();

/** Shows `text()` until it is dismissed. */
export function notify(text) {
  notices.add(text);
  redraw();
}

/** The answer's JSON, with `ok` and the `http` status, which is 0 if there was no answer. */
export async function request(method, url, body) {
  const json = body !== undefined && !(body instanceof Blob);
  const name = url.startsWith("api/") && method !== "GET" && dispatcherName();
  try {
    const response = await fetch(url, {
      method,
      body: json ? JSON.stringify(body) : body,
      headers: { ...(json && { "content-type": "application/json" }), ...(name && { "drawbar-name": encodeURIComponent(name.toWellFormed()) }) },
      signal: AbortSignal.timeout(body instanceof Blob ? 120_000 : 45_000),
    });
    return { ...(await response.json()), ok: response.ok, http: response.status };
  } catch {
    return { ok: false, http: 0, error: "unreachable" };
  }
}

export const explain = ({ error, detail }) => (t(error) === error ? detail : t(error));

export async function send(url, body) {
  const answer = await request("POST", url, body);
  if (!answer.ok) notify(() => explain(answer));
  return answer.ok;
}

const looked = new Map();
const MOST_LOOKED_UP = 4;

/** The answer to a GET, for the page being drawn: null at first, and asked for again when `stamp` changes or it has grown old. */
export function lookUp(url, stamp, everyMs = 15_000) {
  const asked = looked.get(url) ?? { answer: null, againAt: 0 };
  looked.delete(url);
  looked.set(url, asked);
  if (looked.size > MOST_LOOKED_UP) looked.delete(looked.keys().next().value);
  if (!asked.busy && (asked.stamp !== stamp || Date.now() > asked.againAt)) {
    Object.assign(asked, { busy: true, stamp });
    request("GET", url).then((answer) => redraw(Object.assign(asked, { answer, busy: false, againAt: Date.now() + (answer.ok && answer.complete !== false ? everyMs : 2000) })));
  }
  return asked.answer;
}

/** Follows one region. Every connection begins with the whole state, so a break loses nothing. */
export class Connection {
  /** When the connection was lost, by the gateway's clock; null while it is good. */
  lostAt = null;
  /** False while the gateway itself is cut off from the bus or the store. */
  inTouch = true;
  #source;
  #timer;

  constructor(desk, { changed, signedOut }) {
    Object.assign(this, { desk, changed, signedOut });
  }

  get open() {
    return Boolean(this.#source);
  }

  connect() {
    this.close();
    this.#source = new EventSource(`desk/stream?${new URLSearchParams({ region: this.desk.id })}`);
    this.#timer = setTimeout(() => this.#lose(), 4 * SILENT_MS);
    this.#source.onerror = () => this.#lose();
    this.#source.addEventListener("signed_out", this.signedOut);
    this.#source.onmessage = ({ data }) => {
      clearTimeout(this.#timer);
      this.#timer = setTimeout(() => this.#lose(), SILENT_MS);
      const frame = JSON.parse(data);
      this.lostAt = null;
      this.inTouch = frame.in_touch;
      this.desk.take(frame);
      this.changed();
    };
  }

  close() {
    clearTimeout(this.#timer);
    this.#source?.close();
    this.#source = null;
  }

  #lose() {
    const refused = this.#source.readyState === EventSource.CLOSED;
    this.#source.close();
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.connect(), RETRY_MS);
    this.lostAt ??= this.desk.wall;
    this.changed();
    if (refused) request("GET", "desk/session").then(({ http }) => http === 401 && this.signedOut());
  }
}
