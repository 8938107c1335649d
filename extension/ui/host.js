// A page's side of the conversation with the host: one request at a time, with questions in between.

import { Failure, hostIsGone } from "./trouble.js";

export class Host {
  #port;
  #ask;
  /** @type {{ resolve: (result: any) => void, reject: (failure: Failure) => void } | null} */
  #waiting = null;
  /** @type {Failure | null} */
  #gone = null;
  /** @type {Promise<unknown>} */
  #last;

  /**
   * @param {string} name A session's id, or `manager`.
   * @param {(question: Question) => Promise<string | null>} ask Gives what was typed, or null for no.
   * @param {(notice: Notice) => void} notice
   */
  constructor(name, ask, notice = () => {}) {
    this.#ask = ask;
    /** The answer to the task that the host was started on. @type {Promise<any>} */
    this.first = this.#answer();
    this.#last = this.first;
    this.#port = chrome.runtime.connect({ name });
    this.#port.onMessage.addListener((/** @type {HostMessage} */ message) => {
      if (message.type === "site" || message.type === "logotype") notice(message);
      else this.#receive(message);
    });
    this.#port.onDisconnect.addListener(() => this.#receive({ type: "gone", started: true, cause: null }));
  }

  /**
   * @param {{ type: string } & Record<string, unknown>} request
   * @returns {Promise<any>} It fails with a {@link Failure}.
   */
  call(request) {
    const send = () => {
      if (this.#gone) throw this.#gone;
      this.#port.postMessage(request);
      return this.#answer();
    };
    return (this.#last = this.#last.then(send, send));
  }

  /**
   * Closes the window.
   * @param {boolean} save Whether the page should download the card that it offered.
   */
  close(save = false) {
    try {
      this.#port.postMessage({ type: "close", save });
    } catch {
      window.close();
    }
  }

  /** @returns {Promise<unknown>} */
  #answer() {
    return new Promise((resolve, reject) => (this.#waiting = { resolve, reject }));
  }

  /** @param {HostMessage} message */
  async #receive(message) {
    if (message.type === "done") this.#waiting?.resolve(message.result);
    if (message.type === "trouble") this.#waiting?.reject(new Failure(message.trouble));
    if (message.type === "gone") {
      this.#gone ??= new Failure(hostIsGone(message.started, message.cause));
      this.#waiting?.reject(this.#gone);
    }
    if (message.type === "ask") {
      const text = await this.#ask(message.question);
      if (!this.#gone) this.#port.postMessage(text === null ? { type: "decline" } : { type: "agree", text });
    }
  }
}
