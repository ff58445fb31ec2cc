import type { WrittenLine } from '../model/dialect.js';

/** A piece of a statement. `text` is as it reads; `start` and `end` are offsets into the statement as written. */
export interface Token {
  text: string;
  start: number;
  end: number;
}

export interface WrittenOption {
  /** The long name, without dashes. */
  name: string;
  value: Token | null;
  /** The offset at which the white space before the option starts. */
  gap: number;
  start: number;
  end: number;
}

export interface Note {
  kind:
    | 'begin'
    | 'end'
    | 'not installed'
    | 'overridden'
    | 'without'
    | 'from'
    | 'constrained'
    | 'satisfies'
    | 'checkout'
    | 'unknown commit'
    | 'left out'
    | 'locked with'
    | 'held'
    | 'accept'
    | 'ecosystem'
    | 'description';
  text: string;
}

interface Written {
  /** The statement's lines exactly as written, with their line ends. */
  raw: string;
  line: number;
}

interface Instruction extends Written {
  comment: Token | null;
  /** A mistake that freeze reads as it was meant, but pip would not. */
  mistake?: 'continued comment' | 'space after backslash';
}

export interface RequirementStatement extends Instruction {
  kind: 'requirement';
  editable: boolean;
  /** The target with its `-e` and quotes. */
  subject: Token;
  target: Token;
  marker: Token | null;
  options: readonly WrittenOption[];
  /** Where the last of the target, marker and options ends. */
  end: number;
}

export interface IncludeStatement extends Instruction {
  kind: 'include';
  constraint: boolean;
  reference: Token;
}

export interface OptionsStatement extends Instruction {
  kind: 'options';
  options: WrittenOption[];
}

export type Statement =
  | (Written & { kind: 'blank' })
  | (Written & { kind: 'comment' })
  | (Written & { kind: 'heading' })
  | (Written & { kind: 'note'; note: Note })
  | RequirementStatement
  | IncludeStatement
  | OptionsStatement;

export function writtenLineOf(statement: RequirementStatement | OptionsStatement): WrittenLine {
  const options = statement.options.map(({ name, value }) => ({ name, value: value?.text ?? null }));
  if (statement.kind === 'options') return { raw: statement.raw, target: null, hasMarker: false, options };
  const { raw, editable, target, marker } = statement;
  if (editable) options.unshift({ name: 'editable', value: target.text });
  return { raw, target: editable ? null : target.text, hasMarker: marker !== null, options };
}

/** The name that an `--ecosystem` line gives. */
export function ecosystemLineOf(statement: Statement): string | undefined {
  return statement.kind === 'options'
    ? statement.options.find(({ name }) => name === 'ecosystem')?.value?.text
    : undefined;
}

/** The ecosystem that a line or a note declares. */
export function ecosystemDeclaredBy(statement: Statement): string | undefined {
  return statement.kind === 'note' && statement.note.kind === 'ecosystem'
    ? statement.note.text
    : ecosystemLineOf(statement);
}
