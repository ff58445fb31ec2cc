import { formatNote } from '../parser/notes.js';
import type { Note } from '../parser/statement.js';
import type { Sortable } from '../template/pin-order.js';
import { withoutLineEnd } from './edit.js';
import type { PinLine } from './pin-line.js';

/** A piece of output. Text that lacks a line end gets the template's. */
export interface Row {
  text: string;
  /** `end` is the note that closes an inlined file. */
  kind: 'blank' | 'comment' | 'heading' | 'end' | 'other';
  /** Whether the text comes from a remote file. */
  isRemote?: boolean;
  /** The sort key, if the row is a pin's line. */
  pin?: Sortable;
}

export function noteRow(note: Note): Row {
  return { text: formatNote(note), kind: 'comment' };
}

export function pinRows({ notes, text }: PinLine, pin: Row['pin']): Row[] {
  return [...notes.map(noteRow), { text, kind: 'other', pin }];
}

/** Adapts a row of an inlined file: its heading becomes a plain comment, and no new pin is sorted in beside it. */
export function enclosed({ text, kind, isRemote }: Row): Row {
  return { text, isRemote, kind: kind === 'heading' ? 'comment' : kind };
}

/** `openEnd` is the template's last line, where that has no line end. */
export function joinRows(rows: Row[], { eol, openEnd }: { eol: string; openEnd: string | undefined }): string {
  const texts = rows.map(({ text, kind }, index) => {
    const content = withoutLineEnd(text);
    if (index === rows.length - 1 && text === openEnd) return text;
    const line = content === text ? content.replace(/\r\n|\r|\n/g, eol) + eol : text;
    // A trailing backslash gets a blank line after it, so that it does not join the line that now follows.
    const dangles =
      kind === 'other' && /\\\s*$/.test(content) && !/\s#/.test(content) && rows[index + 1]?.kind === 'other';
    return dangles ? line + eol : line;
  });
  return texts.join('');
}
