// Conveniences only: every page works without this script.
"use strict";

/** @type {(form: HTMLFormElement, name: string) => HTMLInputElement} */
const input = (form, name) => /** @type {HTMLInputElement} */ (form.elements.namedItem(name));

/** The template editor: draws the card as it is typed. @param {HTMLElement} editor */
function preview(editor) {
  const form = editor.querySelector("form");
  const title = input(form, "title");
  /** @type {HTMLImageElement} */
  const image = editor.querySelector(".face img");
  const draw = () => {
    editor.querySelector(".face-title").textContent = title.value.trim() || title.placeholder;
    const claims = [...form.querySelectorAll("[name=claims]:checked")].map((box) => box.parentElement.textContent.trim());
    editor.querySelector("[data-claims]").textContent = claims.length ? `Can release: ${claims.join(", ")}.` : "";
    image.hidden = !image.src || Boolean(input(form, "no_image")?.checked);
  };
  form.addEventListener("input", draw);
  const picker = input(form, "image");
  picker.addEventListener("change", () => {
    const reader = new FileReader();
    reader.addEventListener("load", () => {
      image.src = String(reader.result);
      draw();
    });
    if (picker.files.length) reader.readAsDataURL(picker.files[0]);
  });
  draw();
}

/** The import: shows its progress, and keeps the chosen file for the next attempt. @param {HTMLElement} section */
function upload(section) {
  const form = section.querySelector("form");
  const bar = form.querySelector("progress");
  const setBusy = (busy) => {
    bar.hidden = !busy;
    form.querySelectorAll("button").forEach((button) => (button.disabled = busy));
  };
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const request = new XMLHttpRequest();
    request.upload.addEventListener("progress", ({ loaded, total }) => (bar.value = loaded / total));
    request.upload.addEventListener("load", () => bar.removeAttribute("value"));
    request.addEventListener("error", () => {
      setBusy(false);
      form.querySelector("[role=alert]").removeAttribute("hidden");
    });
    request.addEventListener("load", () => {
      const answer = request.response?.querySelector("main");
      if (!answer) return request.dispatchEvent(new Event("error"));
      const { files } = input(form, "file");
      document.querySelector("main").replaceWith(answer);
      answer.querySelectorAll("[name=file]").forEach((field) => (field.files = files));
      answer.querySelectorAll("[data-upload]").forEach(upload);
      answer.tabIndex = -1;
      answer.focus({ preventScroll: true });
      window.scrollTo(0, 0);
    });
    request.open("POST", form.action);
    request.responseType = "document";
    request.send(new FormData(form, event.submitter));
    setBusy(true);
  });
}

document.querySelectorAll("[data-preview]").forEach(preview);
document.querySelectorAll("[data-upload]").forEach(upload);
/** @type {HTMLElement | null} */ (document.querySelector("[aria-invalid]"))?.focus();
