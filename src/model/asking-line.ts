import { maskCredentials } from '../text/credentials.js';
import type { Requirement } from './requirement.js';

/** A line that asked for a package, fit to be stored and shown. */
export interface AskingLine {
  file: string;
  line: number;
  text: string;
  comment: string | null;
}

export function askingLine(line: Requirement): AskingLine {
  const { place, text, editable } = line;
  return {
    file: maskCredentials(place.file),
    line: place.line ?? 1,
    text: maskCredentials(editable ? `-e ${text}` : text),
    comment: usersComment(line),
  };
}

/** A line's comment, unless it is the `# via` that a tool wrote. */
export function usersComment(line: Requirement | undefined): string | null {
  return line?.comment && !/^via \S/.test(line.comment) ? maskCredentials(line.comment) : null;
}
