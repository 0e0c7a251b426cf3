// Paths are from the root of the repository, where `.ci/lint` runs this.
import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: ["target", ".aws-sam"] },
  js.configs.recommended,
  { files: ["functions/**", "examples/**/*.js"], languageOptions: { globals: globals.browser } },
  { files: ["**/*.mjs"], languageOptions: { globals: globals.node } },
];
