// Requests to the server, and the token that goes with them.

const TOKEN = "fairload.token";

export const token = () => localStorage.getItem(TOKEN) ?? "";
export const setToken = (value) =>
  value ? localStorage.setItem(TOKEN, value) : localStorage.removeItem(TOKEN);

/** The error for the server's {status, message, field}. A refused token also signs out. */
export function failure(described) {
  if (described.field === "token") dispatchEvent(new Event("signedout"));
  return Object.assign(new Error(described.message), described);
}

async function send(method, path, body) {
  const headers = token() ? { Authorization: `Bearer ${encodeURI(token())}` } : {};
  const response = await fetch(`api/${path}`, { method, headers, body }).catch(() => {
    throw failure({ status: 503, message: "the server cannot be reached; try again in a moment" });
  });
  if (response.ok) return response;
  const described = response.headers.get("Content-Type")?.includes("json");
  throw failure(
    described ? await response.json() : { status: response.status, message: await response.text() },
  );
}

export const get = async (path) => (await send("GET", path)).json();
export const post = async (path, choices = {}) =>
  (await send("POST", path, JSON.stringify(choices))).json();

function formOf(file, choices) {
  const form = new FormData();
  form.append("choices", JSON.stringify(choices));
  form.append("file", file, "file");
  return form;
}

export const upload = async (file) => (await send("POST", "files", formOf(file, {}))).json();

/** `original` is a {file, choices} that the server does not have. */
export async function download(path, edits, original) {
  const body = original
    ? formOf(original.file, { ...original.choices, ...edits })
    : JSON.stringify(edits);
  const response = await send("POST", path, body);
  const link = document.createElement("a");
  link.download = decodeURIComponent(response.headers.get("Content-Disposition").split("''")[1]);
  link.href = URL.createObjectURL(await response.blob());
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

/** Sending a submission again with the same id cannot make a second job. */
export const newRequestId = () => crypto.getRandomValues(new Uint32Array(4)).join("-");
