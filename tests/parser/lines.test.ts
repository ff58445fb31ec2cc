import { describe, expect, test } from 'vitest';
import { parse } from '../../src/index.js';
import { encodeLike } from '../../src/parser/encoding.js';
import { failure, hashOf, listed, listing, namesIn, text } from '../freezer/support.js';

describe('kinds of line', () => {
  test.each([
    ['a', { name: 'a', specifier: '', url: null, marker: null, editable: false, hashes: [], extras: [] }],
    ['@s/n==1.2.3', { name: '@s/n', specifier: '==1.2.3' }],
    ['JSONStream', { name: 'JSONStream' }],
    ['a >= 4.18 , < 5', { specifier: '>=4.18,<5' }],
    ['a (>=1)', { specifier: '>=1' }],
    ['a!=4.19.0', { name: 'a', specifier: '!=4.19.0' }],
    ['a~=4.18', { name: 'a', specifier: '~=4.18' }],
    ['a==4.*', { specifier: '==4.*' }],
    ['a@^4.18', { specifier: '^4.18' }],
    ['a@next', { specifier: 'next' }],
    ['a@1 || 2', { specifier: '1 || 2' }],
    ['a@1.0.0 - 2.0.0', { specifier: '1.0.0 - 2.0.0' }],
    ['b @ npm:@s/a@1.2.3', { name: 'b', specifier: 'npm:@s/a@1.2.3' }],
    ['a @ git+https://example.com/a.git@v1', { name: 'a', url: 'git+https://example.com/a.git@v1' }],
    ['a @ git+ssh://git@example.com/a.git#semver:^1', { url: 'git+ssh://git@example.com/a.git#semver:^1' }],
    ['a@github:user/repo#main', { name: 'a', url: 'github:user/repo#main' }],
    ['a @ https://example.com/a.tgz;v=1', { url: 'https://example.com/a.tgz;v=1', marker: null }],
    ['a @ https://example.com/a.tgz ; os == "aix"', { url: 'https://example.com/a.tgz', marker: 'os == "aix"' }],
    ['./x.tgz', { name: null, url: './x.tgz' }],
    ['-e git+https://example.com/r.git@feature/x#egg=a&subdirectory=p', { name: 'a', editable: true }],
    ['-e svn+https://example.com/r/trunk@12#egg=a', { name: 'a', editable: true }],
    ['-e hg+https://example.com/r', { name: null, editable: true }],
    ['-e bzr+https://example.com/r#egg=a', { name: 'a', editable: true }],
    ['-e ../lib ; os != "aix"', { url: '../lib', editable: true, marker: 'os != "aix"' }],
    ['-e.', { url: '.', editable: true }],
    ['--editable="my lib"', { url: 'my lib', editable: true }],
    ["a;os=='linux'and(cpu!='arm')", { marker: 'os == "linux" and cpu != "arm"' }],
    ['a==1.0.0\t--under b,c/@s/d --under ./web:e', { under: ['b', 'c/@s/d', './web:e'] }],
    [`a==1.0.0 \\\n  --hash=${hashOf('A')} --override --allow-scripts`, { hashes: [hashOf('A')] }],
    [`a==1.0.0 --hash sha256:${'00'.repeat(32)}`, { hashes: [`sha256-${'A'.repeat(43)}=`] }],
    ['a\u00a0>=\u00a01\u200b ; os == “linux”', { name: 'a', specifier: '>=1', marker: 'os == "linux"' }],
  ])('%j', async (line, expected) => {
    expect(await listed(text(line))).toMatchObject([expected]);
  });

  test('options for the whole set are no requirements', async () => {
    const options = ['--registry @s=https://example.com/', '-i https://example.com/', '--find-links ./packs'];
    expect(await namesIn(text(...options, '--no-index --require-hashes --pre --legacy-peer-deps', 'a'))).toEqual(['a']);
  });

  test('a backslash in a comment loses no line', async () => {
    const { requirements, messages } = await listing(text('a==1 # note \\', 'b==2'));
    expect(requirements.map(({ name }) => name)).toEqual(['a', 'b']);
    expect(messages).toMatchObject([{ level: 'warning', text: expect.stringContaining('pip'), place: { line: 1 } }]);
  });

  test('`parse` gives the parts of each line', () => {
    expect(parse('# c\n\n-e ./a ; os == "x" \\\n --override # d\n-c b.txt')).toMatchObject([
      { kind: 'comment', comment: '# c' },
      { kind: 'blank' },
      { kind: 'requirement', line: 3, target: './a', marker: 'os == "x"', comment: '# d' },
      { kind: 'include', line: 5, target: 'b.txt', options: [{ name: 'constraint' }] },
    ]);
  });
});

describe('mistakes', () => {
  test.each([
    ['a=1.2', 2, '`a==1.2`'],
    ['a=>1', 2, '`a>=1`'],
    ['a 1.2.3', 3, '`a==1.2.3`'],
    ['a==1 b==2', 6, '`a==1`, then `b==2`'],
    ['a b', 3, '`a`, then `b`'],
    ['a@1 b@2', 3, 'line of its own'],
    ['a>=1 <2', 2, '`a>=1,<2`'],
    ['a^1.2', 2, '`a@^1.2`'],
    ['a==latest', 2, '`a@latest`'],
    ['a~=1', 2, '`a~=1.0`'],
    ['a==1#why', 5, '`a==1  #why`'],
    ['a[extra]', 2, 'python'],
    ['a --hsah=x', 3, '`--hash`'],
    ['a --hash=md5:00', 3, 'sha512-BASE64'],
    ['a ; oss == "x"', 5, '`os`'],
    ['a ; os = "x"', 8, '`==`'],
    ['a ; os == linux', 11, 'quotes'],
    ['a –-override', 3, '`--`'],
    ['-r a.txt -r b.txt', 10, 'line of its own'],
    ['-r "a.txt', 4, 'closing'],
    ['-e a==1', 4, 'remove `-e`'],
    ['--registry example.com', 1, 'https://'],
    ['<<<<<<< HEAD', 1, 'keep one side'],
  ])('%j shows the way out', async (line, column, hint) => {
    const error = await failure(listing(text('ok', line)));
    expect(error).toMatchObject({ place: { file: 'start.txt', line: 2, column, text: line } });
    expect(error.hint).toContain(hint);
  });

  test('a hash whose backslash was forgotten', async () => {
    const error = await failure(listing(text('a==1.0.0', `    --hash=${hashOf('A')}`)));
    expect(error).toMatchObject({ place: { line: 2, column: 5 }, hint: expect.stringContaining('lacks a `\\`') });
  });

  test('a mistake in a continued line is placed on its own physical line', async () => {
    const error = await failure(listing('a==1.0.0 \\\r\n  --override \\\r\n  --nope\r\n'));
    expect(error.place).toMatchObject({ line: 3, column: 3, text: '  --nope' });
  });

  test.each([
    '-e git+https://example.com/r.git@--upload-pack=x#egg=a',
    '-e git+ext::sh#egg=a',
    '-e git+ssh://-oProxyCommand=x/r#egg=a',
    '-e git+https://example.com/r.git#egg=a&subdirectory=../x',
    '-e git+https://example.com/r.git#egg=../a',
    'a==1.0.0 --under ../b',
    'a==1.0.0 --under ./../b',
    'b @ npm:../a@1',
  ])('%j is refused', async (line) => {
    expect((await failure(listing(text(line)))).place).toMatchObject({ line: 1 });
  });
});

describe('encodings', () => {
  const clean = text('# café', 'a>=1', 'b');
  const utf16 = (content) => Buffer.from(content, 'utf16le');
  const utf32 = (content) => Buffer.from([...content].flatMap((letter) => [...utf16(letter), 0, 0]));
  test.each([
    ['UTF-8 with a BOM', Buffer.from(`\ufeff${clean}`)],
    ['UTF-16LE with a BOM', utf16(`\ufeff${clean}`)],
    ['UTF-16BE with a BOM', utf16(`\ufeff${clean}`).swap16()],
    ['UTF-16LE', utf16(clean)],
    ['UTF-16BE', utf16(clean).swap16()],
    ['UTF-16LE, to which a shell has added a line break', Buffer.concat([utf16(clean), Buffer.from('\n')])],
    ['UTF-32LE with a BOM', utf32(`\ufeff${clean}`)],
    ['Windows-1252', Buffer.from(clean, 'latin1')],
    ['CRLF', Buffer.from(clean.replaceAll('\n', '\r\n'))],
    ['CR', Buffer.from(clean.replaceAll('\n', '\r'))],
  ])('%s', async (_, bytes) => {
    expect(await listed(bytes)).toEqual(await listed(clean));
    expect(parse(bytes)[0].comment).toBe('# café');
  });

  test('a stray byte garbles nothing around it', async () => {
    const bytes = Buffer.concat([Buffer.from('# café '), Buffer.from([0x80])]);
    expect(parse(bytes)[0].comment).toBe('# café €');
    expect((await listing(bytes)).messages).toMatchObject([{ text: expect.stringContaining('Windows-1252') }]);
  });

  test.each([
    ['latin-1', '\x80\x81é'],
    ['ISO_8859-9', '\x80\x81é'],
    ['cp1252', '€\ufffdé'],
    ['tis-620', '\ufffd\ufffd\u0e49'],
    ['ascii', '\ufffd\ufffd\ufffd'],
  ])('%s means that encoding, and not the one that browsers take for it', (name, comment) => {
    expect(parse(Buffer.from(`# coding: ${name}\n# \x80\x81\xe9\n`, 'latin1'))[1].comment).toBe(`# ${comment}`);
  });

  test('an edited file stays in Latin-1, with its control characters', () => {
    const file = (line) => `# coding: latin-1\n# \x93é\n${line}\n`;
    expect(encodeLike(file('a>=2'), Buffer.from(file('a>=1'), 'latin1'), 'in.txt').toString('latin1')).toBe(
      file('a>=2'),
    );
  });

  test('a `coding:` comment is obeyed, and an unknown one is an error', async () => {
    expect(parse(Buffer.from('# coding: koi8-r\n# \xc4\xc1\n', 'latin1'))[1].comment).toBe('# да');
    const error = await failure(listing(Buffer.from('# coding: nope\n# \xc4\n', 'latin1')));
    expect(error).toMatchObject({ code: 'encoding', place: { line: 1, column: 11 } });
  });
});

describe('limits', () => {
  const nested = (depth) => `a ; ${'('.repeat(depth)}os == "x"${')'.repeat(depth)}`;
  test('64 levels in a marker', async () => {
    expect(await namesIn(nested(64))).toEqual(['a']);
    expect(await failure(listing(nested(65)))).toMatchObject({ code: 'limit', place: { line: 1 } });
  });

  test('16 MiB a file', async () => {
    const comment = Buffer.alloc(16 * 1024 * 1024, '#');
    expect(await listed(comment)).toEqual([]);
    expect((await failure(listing(Buffer.concat([comment, Buffer.from('#')])))).message).toContain('16 MiB');
  });

  test('a million lines', async () => {
    expect((await failure(listing('\n'.repeat(1_000_001)))).message).toContain('1000000 lines');
  });

  test('the length of a requirement, and its clauses', async () => {
    expect((await failure(listing('a'.repeat(8193)))).message).toContain('8192');
    expect((await failure(listing(`a${Array(65).fill('>=1')}`))).message).toContain('64 clauses');
  });

  test('more options on a line than a call takes arguments', async () => {
    expect(await namesIn(text('--pre '.repeat(150_000), 'a'))).toEqual(['a']);
  });
});
