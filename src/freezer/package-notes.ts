// `held` and `accept` notes are about a package, and so follow it from the earlier output to whichever line it gets now.
import { append } from '../collections.js';
import type { Pin } from '../model/pin.js';
import type { Note } from '../parser/statement.js';
import type { Entry, Line } from '../template/template.js';
import type { Assignment } from './assign.js';
import type { FreezeJob } from './job.js';

export class PackageNotes {
  /** By name and version. */
  private readonly held = new Map<string, Note>();
  /** By name, the `accept` notes that no line with a pin has above it. */
  private readonly accepted = new Map<string, Note[]>();

  constructor(
    private readonly job: FreezeJob,
    lines: readonly Line[],
    { pins }: Assignment,
  ) {
    const entriesOf = (some: readonly Line[]): Entry[] =>
      some.flatMap(({ entry }) => (entry?.notes.length ? entry : []));
    const written = entriesOf(lines);
    const earlier = entriesOf(job.previous?.files[0]?.lines ?? []);
    const hasPin = (entry: Entry): boolean => pins.has(entry.requirement);
    const known = new Set<string>();
    for (const entry of [...written.filter(hasPin), ...written, ...earlier]) {
      const { name, version, source } = entry.requirement;
      const key = job.dialect.keyOf(name ?? '');
      for (const note of entry.notes) {
        if (note.kind === 'held') this.held.set(this.keyOf({ name: name ?? '', version, source }), note);
        const advisory = `${key} ${note.text.split(/\s/)[0]}`;
        if (note.kind !== 'accept' || known.has(advisory)) continue;
        known.add(advisory);
        if (!hasPin(entry)) append(this.accepted, key, note);
      }
    }
    for (const { pin, reason } of job.held ?? []) this.held.set(this.keyOf(pin), { kind: 'held', text: reason });
  }

  /** The notes for a pin's line, beside the `accept` notes that the line has. */
  notesFor(pin: Pin): Note[] {
    if (this.held.size + this.accepted.size === 0) return [];
    const key = this.job.dialect.keyOf(pin.name);
    const accepted = this.accepted.get(key) ?? [];
    this.accepted.delete(key);
    const held = this.held.get(this.keyOf(pin));
    return held ? [...accepted, held] : accepted;
  }

  private keyOf({ name, version, source }: Pick<Pin, 'name' | 'version' | 'source'>): string {
    return `${this.job.dialect.keyOf(name)} ${source.kind === 'vcs' ? source.revision : version}`;
  }
}
