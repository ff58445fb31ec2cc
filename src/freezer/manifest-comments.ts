// A manifest has no place for comments, so those that the user adds to a project's frozen file stay with their lines.
import type { Dialect } from '../model/dialect.js';
import { parseLine } from '../parser/parse.js';
import { ecosystemLineOf, type RequirementStatement } from '../parser/statement.js';
import type { Entry, Line, Template, TemplateFile } from '../template/template.js';
import { withoutLineEnd } from './edit.js';

/** The template, with the comments and blank lines that the old output has above its heading. */
export function withEarlierComments(template: Template, previous: Template | undefined, { keyOf }: Dialect): Template {
  const [manifest] = template.files;
  const old = previous?.files[0]?.lines ?? [];
  const heading = old.findIndex(({ statement }) => statement.kind === 'heading');
  if (!manifest || old.length === 0) return template;
  const idOf = ({ requirement: { name, text } }: Entry): string => keyOf(name ?? text);
  const listed = new Set(manifest.lines.flatMap(({ entry }) => (entry ? idOf(entry) : [])));
  const earlier = new Map<string, { above: Line[]; comment: string }>();
  const top: Line[] = [];
  let waiting: Line[] = [];
  for (const line of heading < 0 ? old : old.slice(0, heading)) {
    const { statement, entry } = line;
    const comment = entry && commentOf(entry.statement);
    if (statement.kind === 'comment' || statement.kind === 'blank') waiting.push(line);
    else if (ecosystemLineOf(statement)) top.push(...waiting.splice(0), line);
    else if (entry && listed.has(idOf(entry)) && !earlier.has(idOf(entry))) {
      earlier.set(idOf(entry), { above: waiting, comment: comment ?? '' });
      waiting = [];
    } else if (comment)
      waiting.push({
        ...line,
        entry: undefined,
        statement: parseLine(`${comment.trim()}\n`, manifest.loaded.origin, statement.line),
      });
  }

  const lines = manifest.lines.flatMap((line): Line[] => {
    const { entry } = line;
    const own = entry && earlier.get(idOf(entry));
    if (!entry || !own) return [line];
    earlier.delete(idOf(entry));
    const raw = `${withoutLineEnd(entry.statement.raw)}${own.comment}\n`;
    const statement = parseLine(raw, manifest.loaded.origin, entry.statement.line) as RequirementStatement;
    return [...own.above, { ...line, statement, entry: { ...entry, statement } }];
  });
  // The heading gets its own blank line, if it is still needed.
  if (heading >= 0 && waiting.at(-1)?.statement.kind === 'blank') waiting.pop();
  const file: TemplateFile = { ...manifest, lines: [...top, ...lines, ...waiting] };
  return { ...template, files: [file, ...template.files.slice(1)] };
}

/** The comment at the end of a line, with the space before it. */
function commentOf({ raw, comment }: RequirementStatement): string | undefined {
  return comment ? (/[ \t]*$/.exec(raw.slice(0, comment.start))?.[0] || ' ') + comment.text : undefined;
}
