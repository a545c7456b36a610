// Signs in, and shows the page that the address names.

import { get, setToken, token } from "./api.js";
import { fill, h } from "./dom.js";
import { setBroken } from "./live.js";
import { forgetOriginals } from "./originals.js";
import { batchPage } from "./pages/batch.js";
import { jobPage } from "./pages/job.js";
import { listPage } from "./pages/list.js";
import { newJobPage } from "./pages/new-job.js";
import { signInPage } from "./pages/sign-in.js";
import { startTheme } from "./theme.js";
import { errorPage } from "./widgets.js";

const PAGES = new Map([
  ["", listPage],
  ["new", newJobPage],
  ["jobs", jobPage],
  ["batches", batchPage],
]);
const main = document.querySelector("main");
const signOut = document.getElementById("sign-out");
let session = null;
let shown = new AbortController();

/** A page is a function that returns its content, and whose work ends when `signal` aborts. */
function show(page, details) {
  shown.abort();
  shown = new AbortController();
  const { signal } = shown;
  const fail = (error) => signal.aborted || show(() => errorPage(error));
  document.title = "fairload";
  fill(main, page({ ...details, session, signal, fail }));
  scrollTo(0, 0);
}

function route() {
  if (!session) return;
  const [path, query] = location.hash.replace(/^#\/?/, "").split("?");
  const [name, id = ""] = path.split("/");
  for (const link of document.querySelectorAll(".top nav a")) {
    link.ariaCurrent = (link.hash === "#/new") === (name === "new") ? "page" : null;
  }
  show(PAGES.get(name) ?? (() => errorPage({ status: 404 })), {
    id,
    query: new URLSearchParams(query),
  });
}

function setSession(value) {
  session = value;
  fill(document.getElementById("owner"), session?.owner && h("span.wide-only", session.owner));
  signOut.hidden = !(session?.owner && token());
  if (session) route();
  else show(signInPage, { onSignedIn: setSession });
}

async function start() {
  setBroken(start, false);
  try {
    setSession(await get("session"));
  } catch (error) {
    if (error.field === "token") return setSession(null);
    if (error.status < 500) return show(() => errorPage(error));
    setBroken(start, true);
    setTimeout(start, 2000);
  }
}

signOut.addEventListener("click", () => {
  setToken("");
  sessionStorage.clear();
  forgetOriginals();
  setSession(null);
});
addEventListener("signedout", () => session && setSession(null));
addEventListener("storage", (event) => event.key === "fairload.token" && start());
addEventListener("hashchange", () => {
  route();
  main.focus({ preventScroll: true });
});
// A file that is dropped beside its target would otherwise replace the page.
for (const name of ["dragover", "drop"]) addEventListener(name, (event) => event.preventDefault());
startTheme(document.getElementById("theme"));
start();
