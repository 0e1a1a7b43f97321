// Who is at this desk: the name that acts are recorded under, and signing in and out in all of a browser's tabs.
import { redrawFrame } from "../kit/dom.js";

// Two Drawbars behind one address differ by their path, and share the browser's storage.
const SIGN_IN = `sign-in ${location.pathname}`;
const LEAVING = "leaving";

let tokenName = null;
let typedName = localStorage.getItem("name");
// Until somebody gives a name, the desk goes by one of its own, which tells it from the other desks.
const deskName = localStorage.getItem("desk") ?? `Desk ${1000 + Math.floor(Math.random() * 9000)}`;
localStorage.setItem("desk", deskName);

export const useSession = (session) => (tokenName = session.name);

/** The header shows this, and every request carries it, so the two cannot differ. */
export const dispatcherName = () => tokenName ?? nameAsTyped().trim();
export const nameAsTyped = () => typedName ?? deskName;
export const personIsNamed = () => Boolean(tokenName ?? typedName?.trim());

export function setName(name) {
  localStorage.setItem("name", (typedName = name));
  redrawFrame();
}

/** Tells the other tabs that somebody else may be signed in now. */
export const announceSignIn = () => localStorage.setItem(SIGN_IN, String(Date.now()));

/** The wish is stored, so that it outlives an outage and a closed tab. */
export const beginSignOut = () => localStorage.setItem(SIGN_IN, LEAVING);
export const signingOut = () => localStorage.getItem(SIGN_IN) === LEAVING;

export function watchOtherTabs(signInChanged) {
  addEventListener("storage", ({ key, newValue }) => {
    if (key === SIGN_IN) signInChanged();
    if (key !== "name") return;
    typedName = newValue ?? "";
    // A patch leaves a focused field alone, and this one must not go on showing the old name.
    for (const input of document.querySelectorAll("header input.name")) input.value = typedName;
    redrawFrame();
  });
}
