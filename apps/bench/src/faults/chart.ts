import { type Contender, CONTENDERS } from './contenders.js';
import { type Outcome, percent, type Result } from './row.js';
import { meanShare, shareOfIdeal } from './verdict.js';

const WIDTH = 720;
const TOP = 88;
const ROW = 18;
const BARS_START = 180;
const LABEL_ROOM = 50;
const TITLE = 'An upstream that fails: share of what an ideal client delivers';
const LEGEND = 'More is better. Rows with * give up some calls to spare an upstream that is down.';

/** A column of bars for each contender, with the mean on top. It has its own background, to suit any page theme. */
export function drawChart(results: readonly Result[], contenders: readonly Contender[]): string {
  const column = (WIDTH - BARS_START) / contenders.length;
  const room = column - LABEL_ROOM;
  const left = (index: number): number => BARS_START + index * column;

  function line(y: number, label: string, weight: string, shareOf: (contender: Contender) => number): string[] {
    const bars = contenders.flatMap((contender, index) => {
      const [x, share] = [left(index), shareOf(contender)];
      const fill = contender === 'standard' ? '#e0234e' : '#a8b1bb';
      return [
        `<rect x="${x}" y="${y - 10}" width="${room}" height="12" fill="#f0f2f4"/>`,
        `<rect x="${x}" y="${y - 10}" width="${(share * room).toFixed(1)}" height="12" fill="${fill}"/>`,
        `<text x="${x + room + 5}" y="${y}" font-weight="${weight}">${percent(share)}</text>`,
      ];
    });
    return [`<text x="${BARS_START - 10}" y="${y}" text-anchor="end" font-weight="${weight}">${label}</text>`, ...bars];
  }

  const height = TOP + (results.length + 2) * ROW + 8;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}" role="img" font-family="sans-serif" font-size="12" fill="#1f2328">`,
    `<title>${TITLE}</title>`,
    `<rect width="${WIDTH}" height="${height}" rx="6" fill="#ffffff"/>`,
    `<text x="16" y="28" font-size="16" font-weight="bold">${TITLE}</text>`,
    `<text x="16" y="48" font-size="13" fill="#59636e">${LEGEND}</text>`,
    ...contenders.map(
      (contender, index) =>
        `<text x="${left(index)}" y="${TOP - 10}" font-weight="bold">${CONTENDERS[contender].label}</text>`,
    ),
    ...line(TOP + 10, `All ${results.length} rows`, 'bold', (contender) => meanShare(results, contender)),
    ...results.flatMap(({ name, plan, outcomes }, index) =>
      line(TOP + (index + 2) * ROW, plan.sparesUpstream === true ? `${name} *` : name, 'normal', (contender) =>
        shareOfIdeal(outcomes.get(contender) as Outcome),
      ),
    ),
    '</svg>\n',
  ].join('\n');
}
