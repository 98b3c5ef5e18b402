// Times and rates as the API writes them: `2.5`, "2.5min" or "16/h". A `kind` is "time" or "rate".

export const UNITS = {
  ms: { seconds: 0.001, name: "milliseconds" },
  s: { seconds: 1, name: "seconds" },
  min: { seconds: 60, name: "minutes" },
  h: { seconds: 3600, name: "hours" },
  d: { seconds: 86400, name: "days" },
};

const NUMBER = String.raw`[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?`;
const UNIT = Object.keys(UNITS).join("|");
const PATTERNS = {
  number: new RegExp(`^${NUMBER}$`),
  time: new RegExp(String.raw`^(${NUMBER})\s*(${UNIT})?$`),
  rate: new RegExp(String.raw`^(${NUMBER})\s*(?:/\s*(${UNIT}))?$`),
};

export const hasUnit = (kind) => kind === "time" || kind === "rate";

/** Typed text as a number if it is one. Anything else stays text, for the API to read or to refuse. */
export function numberOrText(text) {
  const trimmed = text.trim();
  return PATTERNS.number.test(trimmed) && Number.isFinite(Number(trimmed)) ? Number(trimmed) : trimmed;
}

/** A typed percentage as a share. */
export function shareOrText(text) {
  const typed = numberOrText(text.replace(/%\s*$/, ""));
  return typeof typed === "number" ? rounded(typed / 100, 12) : typed;
}

/** `{amount, unit}`, or null for a spelling that only the API reads, such as "0:02:30". */
export function split(value, kind, bareUnit) {
  const match = PATTERNS[kind].exec(String(value).trim());
  return match && { amount: Number(match[1]), unit: match[2] ?? bareUnit };
}

export const join = (amount, kind, unit) => (kind === "rate" ? `${amount}/${unit}` : `${amount}${unit}`);

/** A time in seconds, or a rate per second. NaN if it cannot be read here. */
export function inSeconds(value, kind, bareUnit) {
  const parts = split(value, kind, bareUnit);
  if (!parts) return NaN;
  const { seconds } = UNITS[parts.unit];
  return kind === "rate" ? parts.amount / seconds : parts.amount * seconds;
}

/** The unit in which a time reads best: 90 s, but 2.5 min. */
export function naturalUnit(seconds) {
  return ["d", "h", "min"].find((unit) => seconds >= 2 * UNITS[unit].seconds) ?? (seconds >= 1 ? "s" : "ms");
}

export const rounded = (value, digits = 6) => Number(value.toPrecision(digits));

/** Seconds, or a rate per second, written with a natural unit. Empty if there is no such number. */
export function written(value, kind) {
  if (!Number.isFinite(value)) return "";
  if (kind === "time") return join(rounded(value / UNITS[naturalUnit(value)].seconds), kind, naturalUnit(value));
  const unit = ["s", "min", "h"].find((each) => value * UNITS[each].seconds >= 1) ?? "d";
  return join(rounded(value * UNITS[unit].seconds), kind, unit);
}
