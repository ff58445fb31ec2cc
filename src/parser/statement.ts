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
  /** Where the space before it starts. */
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
    | 'ecosystem'
    | 'description';
  text: string;
}

interface Written {
  /** Its lines exactly as they stand, with their line ends. */
  raw: string;
  line: number;
}

interface Instruction extends Written {
  comment: Token | null;
  /** A slip that has one sensible reading, which pip would not give it. */
  slip?: 'continued comment' | 'space after backslash';
}

export interface RequirementStatement extends Instruction {
  kind: 'requirement';
  editable: boolean;
  /** The target with its `-e` and quotes. */
  subject: Token;
  target: Token;
  marker: Token | null;
  options: WrittenOption[];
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
