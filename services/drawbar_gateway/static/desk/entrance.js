// What comes before the desk: finishing a sign-out, signing in, and finding a region.
import { h, patch } from "../kit/dom.js";
import { empty } from "../kit/panels.js";
import { texts } from "../kit/texts.js";
import { explain, request } from "./connection.js";
import { brand, switches } from "./frame.js";
import { announceSignIn, signingOut } from "./session.js";

const t = texts({
  en: {
    connecting: "Connecting to the gateway…",
    signIn: "Sign in", token: "Access token", wrongToken: "That token is not known, or is a feed's.",
    leaving: "This desk is locked. The sign-out will be completed as soon as the gateway answers.",
    noRegion: "No region is open yet", appears: "Run one of these where Drawbar is installed. A published region appears here by itself.",
    demo: "To try the desk on a made-up junction, at the address that it prints:", init: "To begin a region of your own, as a folder of files to edit:",
    publish: "To open a region's folder on this Drawbar:", folder: "FOLDER", api: "A program can also send it: see the API.",
    unknownRegion: "There is no region “{id}” here", choose: "These are open:",
  },
  ru: {
    connecting: "Соединение со шлюзом…",
    signIn: "Войти", token: "Ключ доступа", wrongToken: "Ключ неизвестен или выдан источнику данных.",
    leaving: "Пульт заблокирован. Выход завершится, как только ответит шлюз.",
    noRegion: "Пока не открыт ни один полигон", appears: "Выполните одну из команд там, где установлен Drawbar. Опубликованный полигон появится здесь сам.",
    demo: "Попробовать пульт на вымышленном узле (адрес покажет команда):", init: "Начать свой полигон — папку с файлами для правки:",
    publish: "Открыть папку полигона в этом Drawbar:", folder: "ПАПКА", api: "Полигон может передать и программа: см. API.",
    unknownRegion: "Полигона «{id}» здесь нет", choose: "Открыты эти:",
  },
});

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

function show(frame, key, content) {
  const again = () => patch(frame, h("main.entrance", { key }, h("div.panel", h("div.heading", brand("h1"), switches(again)), content())));
  again();
  return again;
}

export async function finishSignOut(frame) {
  while (signingOut()) {
    show(frame, "leaving", () => h("p", { role: "status" }, t("leaving")));
    if ((await request("DELETE", "desk/session")).ok) announceSignIn();
    else await pause(1000);
  }
}

/** Asks for a token until one is accepted. */
const signIn = (frame) => new Promise((resolve) => {
  let refusal;
  const onsubmit = async (event) => {
    event.preventDefault();
    refusal = await request("POST", "desk/session", { token: event.target.elements.token.value.trim() });
    if (refusal.ok) resolve(announceSignIn());
    else again();
  };
  const again = show(frame, "sign-in", () => h("form.sign-in", { onsubmit },
    h("label", t("token"), h("input", { name: "token", type: "password", required: true, autocomplete: "current-password" })),
    h("button.primary", t("signIn")),
    refusal && h("p.critical", { role: "alert" }, refusal.http === 401 ? t("wrongToken") : explain(refusal))));
  frame.querySelector("input").focus();
});

function firstSteps() {
  const step = (key, command) => h("div", h("p", t(key)), h("code", command));
  return [
    h("h2", t("noRegion")), h("p.muted", t("appears")),
    step("demo", "drawbar demo"), step("init", `drawbar init ${t("folder")}`), step("publish", `drawbar publish ${t("folder")}`),
    h("a", { href: "docs" }, t("api")),
  ];
}

function otherRegions(id, regions) {
  const link = (region) => h("a.button", { href: `?${new URLSearchParams({ region: region.id })}` }, region.name || region.id);
  return [h("h2", t("unknownRegion", { id })), h("p.muted", t("choose")), h("div.controls", regions.map(link))];
}

/** The session and the region's id, once there are both. */
export async function enter(frame, wanted) {
  await finishSignOut(frame);
  for (;;) {
    const session = await request("GET", "desk/session");
    const id = wanted ?? session.regions?.[0]?.id;
    if (session.regions?.some((region) => region.id === id)) return { session, id };
    if (session.http === 401) {
      await signIn(frame);
      continue;
    }
    show(frame, "waiting", () => (!session.ok ? empty(t("connecting")) : session.regions.length ? otherRegions(id, session.regions) : firstSteps()));
    await pause(1000);
  }
}
