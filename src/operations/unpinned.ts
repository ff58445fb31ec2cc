// Turns a frozen file's pins back into what they were frozen from.
import type { Requirement } from '../model/requirement.js';
import { COMMAND_LINE } from '../template/document.js';

/** Restores the range that each pin was frozen from. If packages are named on the command line, only theirs change. */
export function upgradable(lines: readonly Requirement[], onlyTyped: boolean): Requirement[] {
  const typed = new Set(
    lines.flatMap(({ place, name, preference }) => (place.file === COMMAND_LINE && !preference ? name : [])),
  );
  return lines.flatMap((line) => {
    if (onlyTyped && !typed.has(line.name)) return line;
    if (line.from) return unfrozen(line, line.from);
    // A file's pin is dropped if its package is to be upgraded, since the pin would hold the old version.
    const isAsked = line.preference
      ? lines.some((other) => other.name === line.name && !other.preference && !other.constraint)
      : onlyTyped;
    return isAsked &&
      line.version !== null &&
      line.under.length === 0 &&
      !line.constraint &&
      line.place.file !== COMMAND_LINE
      ? []
      : line;
  });
}

/** The line as it was before it was pinned. */
export function unfrozen(
  line: Requirement,
  { specifier, version, source, text }: Pick<Requirement, 'specifier' | 'version' | 'source' | 'text'>,
): Requirement {
  return { ...line, specifier, version, source, text, hashes: [], preference: false };
}
