// Reads the plain part of YAML that package managers write, a line at a time and several times faster than a full parser.
// It judges nothing: any other text is left to a full parser, which alone decides what is an error.

type Table = Record<string, unknown>;

/** Tabs, control characters and unusual spaces. No pattern below takes a lone CR, which ends a line in YAML. */
const SPECIAL_TEXT = /[^\n\r -~\u00a1-\u2027\u202a-\ufefe]/;
const PREAMBLE = /(?:#.*\r?\n|\r?\n)*(?:---(?:\r?\n)+)?/y;

const QUOTED = String.raw`'[^'\r\n]*(?:''[^'\r\n]*)*'|"[^"\\\r\n]*"`;
/** A scalar with no quotes ends at `: `, at ` #`, and at any of `ends`. */
const scalar = (ends: string): string =>
  String.raw`${QUOTED}|[\w./^~<=$(][^\s:${ends}]*(?:(?::(?=[^\s${ends}])| +(?=[^\s#:${ends}]))[^\s:${ends}]*)*`;
const IN_BLOCK = scalar('');
const IN_FLOW = scalar(String.raw`,[\]{}`);

/** The groups are the indentation, then a key with its scalar or other value, or else a list's item. */
const LINE = new RegExp(
  String.raw`( *)(?!\.\.\. )(?:(${IN_BLOCK}):(?: (${IN_BLOCK})| ([[{|].*))?|- (${IN_BLOCK}))(?:\r?\n)+`,
  'y',
);
const FLOW_ENTRY = new RegExp(String.raw`(${IN_FLOW}): (${IN_FLOW})(?:, |\}$)`, 'y');
const FLOW_ITEM = new RegExp(String.raw`(${IN_FLOW})(?:, |\]$)`, 'y');
const LITERAL = /( +)\S.*(?:(?:\r?\n)+\1.+)*(?:\r?\n)+/y;

/** A full parser refuses very deep nesting, and so gets all that is deeper than any lockfile's. */
const MAX_DEPTH = 16;

/** A table with every scalar a string, as in YAML's failsafe schema; undefined if the text is not plain. */
export function readPlainYaml(text: string): Table | undefined {
  try {
    return SPECIAL_TEXT.test(text) || !text.isWellFormed() ? undefined : readLines(text);
  } catch (error) {
    // A line of millions of words overflows a pattern's stack.
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}

function readLines(text: string): Table | undefined {
  PREAMBLE.lastIndex = 0;
  PREAMBLE.test(text);
  LINE.lastIndex = PREAMBLE.lastIndex;
  const root = newTable();
  const outer: [collection: Table | string[], indent: number][] = [];
  let collection: Table | string[] = root;
  let indent = -1;
  /** The key on the line before, if its value may follow on deeper lines. */
  let openKey: string | undefined;
  while (LINE.lastIndex < text.length) {
    const line = LINE.exec(text);
    if (!line) return undefined;
    const depth = (line[1] as string).length;
    const item = line[5];
    if (indent < 0) indent = depth;
    if (depth > indent && openKey !== undefined && outer.length < MAX_DEPTH) {
      outer.push([collection, indent]);
      collection = (collection as Table)[openKey] = item === undefined ? newTable() : [];
      indent = depth;
    }
    while (depth < indent && outer.length > 0) {
      const enclosing = outer.pop() as (typeof outer)[number];
      collection = enclosing[0];
      indent = enclosing[1];
    }
    if (depth !== indent || Array.isArray(collection) !== (item !== undefined)) return undefined;
    openKey = undefined;
    if (Array.isArray(collection)) {
      collection.push(unquoted(item as string));
      continue;
    }
    const key = unquoted(line[2] as string);
    const value = line[3] !== undefined ? unquoted(line[3]) : line[4] ? otherValue(line[4], text, indent) : null;
    if (value === undefined) return undefined;
    if (value === null) openKey = key;
    collection[key] = value;
  }
  return root;
}

function otherValue(written: string, text: string, indent: number): unknown {
  if (written === '|-') return literalBlock(text, indent);
  if (written === '{}') return newTable();
  return written[0] === '{' ? flowTable(written) : written[0] === '[' ? flowList(written) : undefined;
}

function flowTable(written: string): Table | undefined {
  const table = newTable();
  for (FLOW_ENTRY.lastIndex = 1; FLOW_ENTRY.lastIndex < written.length;) {
    const entry = FLOW_ENTRY.exec(written);
    if (!entry) return undefined;
    table[unquoted(entry[1] as string)] = unquoted(entry[2] as string);
  }
  return written.endsWith('}') ? table : undefined;
}

function flowList(written: string): string[] | undefined {
  const list: string[] = [];
  for (FLOW_ITEM.lastIndex = 1; FLOW_ITEM.lastIndex < written.length;) {
    const item = FLOW_ITEM.exec(written);
    if (!item) return undefined;
    list.push(unquoted(item[1] as string));
  }
  return written.endsWith(']') ? list : undefined;
}

/** Reads the lines below a `|-`, and moves `LINE` past them. */
function literalBlock(text: string, indent: number): string | undefined {
  LITERAL.lastIndex = LINE.lastIndex;
  const [block, margin = ''] = LITERAL.exec(text) ?? [];
  // `LINE` has skipped any empty lines at the start, which would be part of the value.
  const startsEmpty = /\n\r?\n$/.test(text.slice(LINE.lastIndex - 3, LINE.lastIndex));
  if (!block || margin.length <= indent || startsEmpty) return undefined;
  LINE.lastIndex = LITERAL.lastIndex;
  const lines = block.split(/\r?\n/).map((line) => line.slice(margin.length));
  return lines.slice(0, lines.findLastIndex(Boolean) + 1).join('\n');
}

function unquoted(written: string): string {
  if (written[0] === "'") return written.slice(1, -1).replaceAll("''", "'");
  return written[0] === '"' ? written.slice(1, -1) : written;
}

/** V8 makes no hidden classes for a table with no prototype, and most tables here have keys of their own. */
function newTable(): Table {
  return Object.create(null) as Table;
}
