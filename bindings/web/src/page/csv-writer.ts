import type { Row } from "../lib/index.js";

/** One cell on one line. An apostrophe keeps a spreadsheet from running it as a formula. */
export function cell(text: string): string {
  const line = text.replace(/\p{Cc}/gu, " ");
  const isNumber = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(line);
  const guarded = /^'*\s*[=+\-@]/.test(line) && !isNumber ? `'${line}` : line;
  return /[,";]/.test(guarded) ? `"${guarded.replaceAll('"', '""')}"` : guarded;
}

/** In the columns of `limbic predict`. */
export function rowsToCsv(classes: readonly string[], rows: readonly Row[]): Blob {
  const header = ["start", "end", "label", ...classes.map((name) => cell(`p_${name}`)), "quality"];
  const lines = rows.map(({ start, end, label, probabilities, quality }) => [
    start.toFixed(3),
    end.toFixed(3),
    cell(label ?? ""),
    ...classes.map((_, index) => probabilities?.[index].toFixed(6) ?? ""),
    quality,
  ]);
  return new Blob(
    [header, ...lines].map((cells) => `${cells.join(",")}\n`),
    { type: "text/csv" },
  );
}
