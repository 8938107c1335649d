// One process of the native host.

const HOST = "infocard.selector";
const VERSION = 1;

/**
 * Starts the host on a task. When it has ended or cannot be started, the last message is `gone`.
 * @param {Task} task
 * @param {(message: HostMessage) => void} receive
 * @returns {{ send: (message: unknown) => void, stop: () => void }}
 */
export function startHost(task, receive) {
  const port = chrome.runtime.connectNative(HOST);
  let parts = "";
  let hasSpoken = false;
  let isGone = false;
  port.onMessage.addListener((/** @type {HostMessage | Part} */ message) => {
    hasSpoken = true;
    if (message.type !== "part") return receive(message);
    parts += message.text;
    if (!message.last) return;
    receive(JSON.parse(parts));
    parts = "";
  });
  port.onDisconnect.addListener(() => {
    isGone = true;
    // Chromium gives the cause in `lastError`, and Firefox on the port.
    const error = chrome.runtime.lastError ?? /** @type {{ error?: Error }} */ (port).error;
    receive({ type: "gone", started: hasSpoken, cause: error?.message ?? null });
  });
  port.postMessage({ version: VERSION, language: navigator.language, task });
  return {
    send(message) {
      if (!isGone) port.postMessage(message);
    },
    stop() {
      isGone = true;
      port.disconnect();
    },
  };
}
