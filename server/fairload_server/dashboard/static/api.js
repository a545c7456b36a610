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

export async function upload(content) {
  const form = new FormData();
  form.append("choices", "{}");
  form.append("file", content, "file");
  return (await send("POST", "files", form)).json();
}

export async function download(path, edits) {
  const response = await send("POST", path, JSON.stringify(edits));
  const link = document.createElement("a");
  link.download = decodeURIComponent(response.headers.get("Content-Disposition").split("''")[1]);
  link.href = URL.createObjectURL(await response.blob());
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

/** Sending a submission again with the same id cannot make a second job. */
export const newRequestId = () => crypto.getRandomValues(new Uint32Array(4)).join("-");
