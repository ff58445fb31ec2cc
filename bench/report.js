const seconds = (value) => `${value.toFixed(value < 1 ? 3 : 2)} s`;

/** A time against another. Without a `target` it is only for comparison. */
export function ratioRow(job, time, { rival, rivalTime, target }) {
  const ratio = time / rivalTime;
  return {
    cells: [job, seconds(time), `${rival}: ${seconds(rivalTime)}`, ratio.toFixed(2), target ? `at most ${target}` : ''],
    isMet: target && ratio <= target,
  };
}

export function memoryRow(job, megabytes, target) {
  return {
    cells: [job, `${Math.round(megabytes)} MB`, '', '', target ? `under ${target} MB` : ''],
    isMet: target && megabytes < target,
  };
}

export function printTable(rows) {
  const header = ['Job', 'freeze', 'Beside', 'Ratio', 'Target', 'Result'];
  const body = rows.map(({ cells, isMet }) => [...cells, isMet === undefined ? '' : isMet ? 'met' : '**missed**']);
  for (const cells of [header, header.map(() => '---'), ...body]) console.log(`| ${cells.join(' | ')} |`);
}
