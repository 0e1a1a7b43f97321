// Starts the desk, and draws the page of the present address whenever something changes.
import { address, href } from "../kit/address.js";
import { h, patch, redraw } from "../kit/dom.js";
import { empty } from "../kit/panels.js";
import { language, texts } from "../kit/texts.js";
import { lastAct } from "./acts.js";
import { Connection } from "./connection.js";
import doubts from "./doubts.js";
import { enter, finishSignOut } from "./entrance.js";
import { header, noticeBars, simulationBar, staleBar } from "./frame.js";
import past from "./history.js";
import line from "./line.js";
import locomotives from "./locomotives.js";
import log from "./log.js";
import orders from "./orders.js";
import overview from "./overview.js";
import report from "./report.js";
import { beginSignOut, signingOut, useSession, watchOtherTabs } from "./session.js";
import { sheet } from "./sheet.js";
import { Desk } from "./state.js";
import timetable from "./timetable.js";
import trains from "./trains.js";

const t = texts({
  en: {
    connecting: "Connecting to the gateway…", broken: "This page could not be drawn: {error}",
    skip: "Skip to the page", toProposals: "Skip to the proposals",
  },
  ru: {
    connecting: "Соединение со шлюзом…", broken: "Не удалось показать страницу: {error}",
    skip: "Перейти к содержимому", toProposals: "Перейти к предложениям",
  },
});

const frame = document.getElementById("frame");
const pages = { desk: overview, trains, locomotives, line, orders, doubts, log, history: past, report, timetable };
/** Each page's last choices, which its tab leads back to. */
const choices = {};
let connection = null;
let drawn = { stamp: null, main: null };
let waiting = false;
let locked = false;

async function addPages(added) {
  const modules = await Promise.allSettled(added.map((name) => import(`../pages/${name}.js`)));
  modules.forEach(({ value, reason }, index) => (value ? (pages[added[index]] = value.default) : reportError(reason)));
}

function content(page, detail) {
  if (!desk.region) return empty(t("connecting"));
  try {
    return page.render(desk, detail);
  } catch (error) {
    reportError(error);
    return empty(t("broken", { error: error.message }));
  }
}

function draw() {
  waiting = false;
  if (locked) return;
  desk.tick();
  const { page, detail, query } = address();
  const name = Object.hasOwn(pages, page) ? page : "desk";
  if (!detail) choices[name] = query;
  const stale = connection.lostAt !== null || !connection.inTouch;
  const stamp = [location.hash, desk.revision, Math.floor(desk.now / 20), stale].join();
  const main = stamp === drawn.stamp
    ? drawn.main
    : h("main", { key: `${name}/${detail}`, class: [`${name}-page`, stale && "stale"], tabindex: 0 }, content(pages[name], detail));
  const tabs = Object.entries(pages).map(([each, page]) => ({ page, href: href(each, "", choices[each]), current: each === name }));
  const before = { main: drawn.main, focus: document.activeElement };
  patch(frame, [
    h("div.top", { key: "top" },
      h("button.skip", { key: "skip", onclick: () => (frame.querySelector(".inbox") ?? drawn.main).focus() }, t(name === "desk" ? "toProposals" : "skip")),
      header(desk, connection, tabs, signOut),
      staleBar(desk, connection),
      simulationBar(desk),
      noticeBars()),
    main,
    sheet(),
    lastAct(desk),
  ]);
  drawn = { stamp, main: frame.querySelector("main") };
  if (drawn.main !== before.main) {
    // The link that led here has gone with its page, and the keyboard would have to start from the top.
    if (!before.focus?.isConnected) drawn.main.focus({ preventScroll: true });
    frame.querySelector("nav [aria-current]").scrollIntoView({ block: "nearest", inline: "nearest" });
  }
  document.documentElement.lang = language();
}

function changed() {
  // The title is set at once, since a hidden tab gets no frames.
  const unseen = desk.alerts.filter((alert) => !alert.acknowledged_by).length;
  document.title = `${unseen ? `(${unseen}) ` : ""}${desk.region?.name || desk.id} · Drawbar`;
  if (!waiting) requestAnimationFrame(draw);
  waiting = true;
}

/** The page is emptied first, since a reload has to wait for the gateway. */
async function startAgain() {
  if (locked) return;
  locked = true;
  connection?.close();
  patch(frame, empty(t("connecting")));
  if (signingOut()) await finishSignOut(frame);
  location.reload();
}

const signOut = () => startAgain(beginSignOut());

/** Puts the region into the address. An alert's link names its pool before the `#`. */
function completeAddress(asked) {
  const pool = asked.has("station") && href("desk", "", { station: asked.get("station"), traction: asked.get("traction") });
  history.replaceState(null, "", `?${new URLSearchParams({ region: desk.id })}${location.hash || pool || "#desk"}`);
}

document.documentElement.dataset.theme =
  localStorage.getItem("theme") ?? (matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light");
watchOtherTabs(startAgain);
const asked = new URLSearchParams(location.search);
const { session, id } = await enter(frame, asked.get("region"));
const desk = new Desk(session, id);
useSession(session);
completeAddress(asked);
connection = new Connection(desk, { changed, signedOut: startAgain });
await addPages(session.pages);
connection.connect();

addEventListener("redraw", () => {
  drawn.stamp = null;
  changed();
});
addEventListener("redraw-now", () => draw((drawn.stamp = null)));
addEventListener("redraw-frame", changed);
addEventListener("popstate", redraw);
addEventListener("hashchange", redraw);
addEventListener("pagehide", () => connection.close());
// A browser allows six connections to one host, so a hidden tab gives up its own unless it watches for alerts.
document.addEventListener("visibilitychange", () => {
  if (document.hidden && !drawn.main?.matches(".desk-page")) connection.close();
  else if (!document.hidden && !connection.open && !locked) connection.connect();
});
setInterval(changed, 1000);
