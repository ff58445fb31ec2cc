interface OptionRule {
  name: string;
  /** `subject` says what the line is, `line` qualifies a requirement, and `set` holds for the whole set. */
  scope: 'subject' | 'line' | 'set';
  takesValue: boolean;
  spellings: string[];
}

const valued = (scope: OptionRule['scope'], name: string, ...others: string[]): OptionRule => ({
  name,
  scope,
  takesValue: true,
  spellings: [`--${name}`, ...others],
});
const flag = (scope: OptionRule['scope'], name: string): OptionRule => ({ ...valued(scope, name), takesValue: false });

/** Every option of every ecosystem. Each dialect lists those that it takes. */
const RULES: OptionRule[] = [
  valued('subject', 'requirement', '-r'),
  valued('subject', 'constraint', '-c'),
  valued('subject', 'editable', '-e'),
  valued('line', 'hash'),
  valued('line', 'under'),
  valued('line', 'patch'),
  valued('line', 'with'),
  valued('line', 'without'),
  flag('line', 'override'),
  flag('line', 'allow-scripts'),
  valued('line', 'config-settings', '-C'),
  valued('line', 'global-option'),
  valued('line', 'install-option'),
  valued('set', 'index-url', '-i', '--pypi-url'),
  valued('set', 'registry'),
  valued('set', 'ecosystem'),
  valued('set', 'extra-index-url'),
  valued('set', 'find-links', '-f'),
  valued('set', 'trusted-host'),
  valued('set', 'no-binary'),
  valued('set', 'only-binary'),
  valued('set', 'all-releases'),
  valued('set', 'only-final'),
  valued('set', 'use-feature'),
  flag('set', 'no-index'),
  flag('set', 'require-hashes'),
  flag('set', 'no-require-hashes'),
  flag('set', 'pre'),
  flag('set', 'prefer-binary'),
  flag('set', 'legacy-peer-deps'),
];
const BY_SPELLING = new Map(RULES.flatMap((rule) => rule.spellings.map((spelling) => [spelling, rule] as const)));

/** Finds an option by its spelling. As in pip, an unambiguous prefix of a long name is enough. */
export function findOption(spelling: string): OptionRule | undefined {
  const exact = BY_SPELLING.get(spelling);
  if (exact || spelling.length < 4) return exact;
  const candidates = RULES.filter((rule) => `--${rule.name}`.startsWith(spelling));
  return candidates.length === 1 ? candidates[0] : undefined;
}

export function scopeOf(name: string): OptionRule['scope'] | undefined {
  return BY_SPELLING.get(`--${name}`)?.scope;
}

export const LONG_OPTIONS = RULES.map((rule) => `--${rule.name}`);
