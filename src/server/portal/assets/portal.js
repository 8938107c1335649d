// Conveniences only: every page works without this script.
"use strict";

/** The template editor: draws the card as it is typed. @param {HTMLElement} editor */
function preview(editor) {
  const form = editor.querySelector("form");
  const title = form.elements.namedItem("title");
  const image = editor.querySelector(".face img");
  const draw = () => {
    editor.querySelector(".face-title").textContent = title.value.trim() || title.placeholder;
    const claims = [...form.querySelectorAll("[name=claims]:checked")].map((box) => box.parentElement.textContent.trim());
    editor.querySelector("[data-claims]").textContent = claims.length ? `Can release: ${claims.join(", ")}.` : "";
    image.hidden = !image.src || Boolean(form.elements.namedItem("no_image")?.checked);
  };
  form.addEventListener("input", draw);
  form.elements.namedItem("image").addEventListener("change", ({ target }) => {
    const reader = new FileReader();
    reader.addEventListener("load", () => {
      image.src = reader.result;
      draw();
    });
    if (target.files.length) reader.readAsDataURL(target.files[0]);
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
      form.querySelector("[role=alert]").hidden = false;
    });
    request.addEventListener("load", () => {
      const answer = request.response?.querySelector("main");
      if (!answer) return request.dispatchEvent(new Event("error"));
      const { files } = form.elements.namedItem("file");
      document.querySelector("main").replaceWith(answer);
      answer.querySelectorAll("[name=file]").forEach((input) => (input.files = files));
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
document.querySelector("[aria-invalid]")?.focus();
