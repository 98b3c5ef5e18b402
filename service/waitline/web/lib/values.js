// These helpers work on plain JSON values, and never change their arguments.

export const isSame = (one, other) => JSON.stringify(one) === JSON.stringify(other);

export const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value, key)]));

/** Return the entries for which `isWanted(key, value)` holds. */
export const only = (object, isWanted) =>
  Object.fromEntries(Object.entries(object).filter(([key, value]) => isWanted(key, value)));

export const withoutUndefined = (object) => only(object, (_, value) => value !== undefined);

/** Return a copy with a new value at the end of some steps. An undefined value removes the entry. */
export function withValueAt(holder, [step, ...rest], value) {
  const inner = rest.length > 0 ? withValueAt(holder[step], rest, value) : value;
  return Array.isArray(holder) ? holder.with(Number(step), inner) : withoutUndefined({ ...holder, [step]: inner });
}
