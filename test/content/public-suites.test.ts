import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { serve, sharedData } from '../support/index.js';
import { makeClient } from '../support/make-client.js';
import { chunked, collect } from './streams.js';

const jsonSuite = sharedData('jsontestsuite-y');
const mimeTypes = sharedData('wpt/mime-types.json');

(jsonSuite ? test : test.skip)(
  'every valid document of JSONTestSuite is read whole, as a line and as an event',
  async () => {
    const names = readdirSync(jsonSuite!).filter((name) => name.endsWith('.json'));
    expect(names.length).toBeGreaterThan(90);
    const server = await serve();
    const client = makeClient({ baseUrl: server.url });
    for (const name of names) {
      const bytes = readFileSync(join(jsonSuite!, name));
      const text = bytes.toString();
      server.enqueue({ body: bytes });
      const line = chunked(text.replaceAll('\n', ' '), 'application/jsonl', [1]);
      const event = chunked(`data: ${text.replaceAll('\n', '\ndata: ')}\n\n`, 'text/event-stream', [1]);
      expect([name, await client.getJson('')]).toEqual([name, JSON.parse(text)]);
      expect([name, await collect(line.jsonLines())]).toEqual([name, [JSON.parse(text)]]);
      expect([name, await collect(event.events())]).toMatchObject([name, [{ data: text }]]);
    }
  },
);

(mimeTypes ? test : test.skip)(
  'the charset of each web-platform-tests media type is the one that browsers use',
  async () => {
    const cases = (
      JSON.parse(readFileSync(mimeTypes!, 'utf8')) as (string | { input: string; encoding?: string | null })[]
    )
      .filter((entry) => typeof entry !== 'string')
      .filter(({ encoding }) => encoding !== undefined);
    expect(cases.length).toBeGreaterThan(30);
    const bytes = Buffer.from('"é"');
    for (const { input, encoding } of cases) {
      const text = new TextDecoder(encoding ?? 'utf-8').decode(bytes);
      expect([input, await chunked(bytes, input).text()]).toEqual([input, text]);
      expect([input, await collect(chunked(bytes, input, [1]).jsonLines())]).toEqual([input, [JSON.parse(text)]]);
    }
  },
);
