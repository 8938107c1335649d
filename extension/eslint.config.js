import js from "@eslint/js";
import globals from "globals";

const MARKUP = ["innerHTML", "insertAdjacentHTML", "setHTMLUnsafe"];

export default [
  js.configs.recommended,
  {
    languageOptions: { globals: { ...globals.browser, chrome: "readonly" } },
    rules: {
      eqeqeq: "error",
      "no-eval": "error",
      "no-implied-eval": "error",
      "no-new-func": "error",
      "prefer-const": "error",
      "no-restricted-properties": ["error", ...MARKUP.map((property) => ({ property, message: "Text stays text." }))],
    },
  },
  // Content scripts cannot be modules.
  { files: ["page/*.js"], languageOptions: { sourceType: "script" } },
  { files: ["tests/*.js"], languageOptions: { globals: globals.node } },
];
