// Follows a view over a WebSocket.
// It reconnects by itself, and holds no connection while the tab is hidden.

import { failure, token } from "./api.js";

const LONGEST_PAUSE_MS = 4000;
const SILENCE_MS = 45_000; // the server sends something every 15 s
const broken = new Set();

export function setBroken(who, isBroken) {
  if (isBroken) broken.add(who);
  else broken.delete(who);
  document.getElementById("offline").hidden = broken.size === 0;
}

/** Until `signal` aborts. `query` is called for each connection, to say where to resume. */
export function follow(query, { signal, onData, onError }) {
  let socket, timer;
  let pause = 250;

  function disconnect() {
    clearTimeout(timer);
    if (socket) Object.assign(socket, { onopen: null, onmessage: null, onclose: null }).close();
  }

  function retry() {
    disconnect();
    setBroken(query, true);
    timer = setTimeout(connect, pause * (0.5 + Math.random()));
    pause = Math.min(2 * pause, LONGEST_PAUSE_MS);
  }

  function retryAfterSilence() {
    clearTimeout(timer);
    timer = setTimeout(retry, SILENCE_MS);
  }

  function receive({ data, error }) {
    if (error?.status === 503) return retry();
    retryAfterSilence();
    pause = 250;
    setBroken(query, false);
    if (error) onError(failure(error));
    else if (data) onData(data);
  }

  function connect() {
    disconnect();
    if (signal.aborted || document.hidden) return setBroken(query, false);
    socket = new WebSocket(new URL("api/live", location.href.replace(/^http/, "ws")));
    socket.onopen = () => socket.send(JSON.stringify({ ...query(), token: token() }));
    socket.onmessage = (message) => receive(JSON.parse(message.data));
    socket.onclose = retry;
    retryAfterSilence();
  }

  document.addEventListener("visibilitychange", connect, { signal });
  signal.addEventListener("abort", connect);
  connect();
}
