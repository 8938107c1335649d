// One page's request, with its window and its host. The token goes from the host to that page's port and nowhere else.

import { startHost } from "./native.js";

const SIZES = { "sign-in": [780, 620], "add-card": [520, 700], "fetch-card": [520, 700] };

/** @type {Set<Session>} */
export const sessions = new Set();

export class Session {
  id = crypto.randomUUID();
  /** @type {number | undefined} */
  windowId;
  /** @type {chrome.runtime.Port | null} */
  #page;
  /** @type {chrome.runtime.Port | null} */
  #window = null;
  /** What the host said before the window had loaded. @type {HostMessage[]} */
  #backlog = [];
  #host;

  /**
   * @param {chrome.runtime.Port} page
   * @param {string} origin
   * @param {PageTask} task
   */
  constructor(page, origin, task) {
    sessions.add(this);
    this.tabId = page.sender?.tab?.id;
    this.#page = page;
    page.onDisconnect.addListener(() => {
      // Chromium logs an error that nobody has read, as when the page goes into the back-forward cache.
      void chrome.runtime.lastError;
      this.#page = null;
      if (task.type === "sign-in") this.end();
    });
    this.#host = startHost(task, (message) => this.#fromHost(message));
    const query = new URLSearchParams({ session: this.id, task: task.type, origin });
    this.#open(`ui/chooser.html?${query}`, SIZES[task.type], page.sender?.tab?.windowId).catch(() => this.end());
  }

  /**
   * Takes the window's port, once.
   * @param {chrome.runtime.Port} port
   */
  attach(port) {
    if (this.#window) return port.disconnect();
    this.#window = port;
    port.onDisconnect.addListener(() => this.end());
    port.onMessage.addListener((message) => {
      if (message.type === "close") this.end({ save: message.save === true });
      else this.#host.send(message);
    });
    this.#backlog.splice(0).forEach((message) => port.postMessage(message));
  }

  raise() {
    if (this.windowId !== undefined) chrome.windows.update(this.windowId, { focused: true }).catch(() => {});
  }

  /**
   * A page gets the same answer whether the person cancelled, has no card or met an error.
   * @param {PageAnswer} answer
   */
  end(answer = {}) {
    if (!sessions.delete(this)) return;
    this.#page?.postMessage(answer);
    this.#host.stop();
    this.#closeWindow();
  }

  /** @param {HostMessage} message */
  #fromHost(message) {
    if (message.type === "token") this.end({ token: message.token });
    else if (this.#window) this.#window.postMessage(message);
    else this.#backlog.push(message);
  }

  /**
   * @param {string} path
   * @param {number[]} size
   * @param {number | undefined} parentId
   */
  async #open(path, [width = 0, height = 0], parentId) {
    const parent = await chrome.windows.get(parentId ?? chrome.windows.WINDOW_ID_CURRENT);
    const left = Math.round((parent.left ?? 0) + ((parent.width ?? width) - width) / 2);
    // Over the browser's toolbar, where a page cannot draw a copy of it.
    const top = (parent.top ?? 0) + 40;
    /** @type {chrome.windows.CreateData} */
    const popup = { url: chrome.runtime.getURL(path), type: "popup", state: "normal", width, height };
    // Chromium refuses a place that is mostly off the screen.
    const opened = await chrome.windows.create({ ...popup, left, top }).catch(() => chrome.windows.create(popup));
    this.windowId = opened?.id;
    if (!sessions.has(this)) this.#closeWindow();
  }

  #closeWindow() {
    // It fails if the person has closed the window already.
    if (this.windowId !== undefined) chrome.windows.remove(this.windowId).catch(() => {});
  }
}
