import { describe, expect, jest, test } from '@jest/globals';
import { HttpClientFactory, HttpClientFactoryModule, type SendOptions } from 'nestjs-http-client-factory';
import { serve } from '../support/index.js';
import { makeClient } from '../support/make-client.js';
import { recipe, startApp } from './recipe.js';

const { sigV4, ordersApi } = recipe('AWS SigV4');

/** Sends a request to a loopback server under the example's host name and time, and gives its `Authorization`. */
async function sign(example: typeof SUITE, request: SendOptions, sessionToken?: string) {
  const { service, host, time, ...keys } = example;
  const server = await serve();
  const signer = sigV4(service, 'us-east-1', () => Promise.resolve({ ...keys, sessionToken }));
  const http = makeClient({ baseUrl: server.url, headers: { host }, attemptHandlers: [signer] });
  const clock = jest.spyOn(Date.prototype, 'toISOString').mockReturnValue(time);
  await http.send({ ...request, url: server.url + String(request.url) }).finally(() => clock.mockRestore());
  expect(server.requests[0]?.headers.host).toBe(host);
  return server.requests[0]?.headers.authorization;
}

// These keys are the examples that AWS publishes, and open nothing.
const SUITE = {
  service: 'service',
  host: 'example.amazonaws.com',
  time: '2015-08-30T12:36:00.000Z',
  accessKeyId: 'AKIDEXAMPLE',
  secretAccessKey: 'wJalrXUtnFEMI/K7MDENG+bPxRfiCYEXAMPLEKEY',
};
const S3 = {
  service: 's3',
  host: 'examplebucket.s3.amazonaws.com',
  time: '2013-05-24T00:00:00.000Z',
  accessKeyId: 'AKIAIOSFODNN7EXAMPLE',
  secretAccessKey: 'wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY',
};

describe("AWS's signing test suite, as in awslabs/aws-c-auth", () => {
  const credential = 'AWS4-HMAC-SHA256 Credential=AKIDEXAMPLE/20150830/us-east-1/service/aws4_request';

  test.each([
    ['/', '5fa00fa31553b73ebf1942676e86291e8372ff2a2260956d9b8aae1d763fbf31'],
    ['/?Param2=value2&Param1=value1', 'b97d918cfa904a5beff61c982a1b6f458b799221646efd99d3219ec94cdf2500'],
    ['/?ሴ=bar', '2cdec8eed098649ff3a119c94853b13c643bcf08f8b0a1d91e12c9027818dd04'],
    [
      '/?Param-3=Value3&Param=Value2&%E1%88%B4=Value1',
      '371d3713e185cc334048618a97f809c9ffe339c62934c032af5a0e595648fcac',
    ],
    ['//example//', '9a624bd73a37c9a373b5312afbebe7a714a789de108f0bdfe846570885f57e84'],
  ])('GET %s', async (url, signature) => {
    expect(await sign(SUITE, { url })).toBe(`${credential}, SignedHeaders=host;x-amz-date, Signature=${signature}`);
  });

  test('a session token', async () => {
    expect(await sign(SUITE, { url: '/' }, '6e86291e8372ff2a2260956d9b8aae1d763fbf315fa00fa31553b73ebf194267')).toBe(
      `${credential}, SignedHeaders=host;x-amz-date;x-amz-security-token, ` +
        'Signature=07ec1639c89043aa0e3e2de82b96708f198cceab042d4a97044c66dd9f74e7f8',
    );
  });
});

test.each([
  [
    'GET Object',
    { url: '/test.txt', headers: { Range: 'bytes=0-9' } },
    'f0e8bdb87c964420e857bd35b5d6ed310bd44f0170aba48dd91039c6036bdb41',
  ],
  [
    'PUT Object',
    {
      method: 'PUT',
      url: '/test$file.text',
      headers: {
        Date: 'Fri, 24 May 2013 00:00:00 GMT',
        'x-amz-storage-class': 'REDUCED_REDUNDANCY',
        'content-type': null,
      },
      body: Buffer.from('Welcome to Amazon S3.'),
    },
    '98ad721746da40c64f1a55b78f14c238d841ea1380cd77a1b5971af0ece108bd',
  ],
  [
    'List Objects',
    { url: '/?max-keys=2&prefix=J' },
    '34b48302e7b5fa45bde8084f4b7868a86f0a534bc59db6670ed5711ef69dc6f7',
  ],
])("S3's worked example %s", async (_, request, signature) => {
  expect(await sign(S3, request)).toContain(`Signature=${signature}`);
});

test('sends S3 a path in the spelling that it signed', async () => {
  const server = await serve();
  const attemptHandlers = [sigV4('s3', 'us-east-1', () => Promise.resolve(S3))];
  await makeClient({ baseUrl: server.url, attemptHandlers }).get('{+key}', { params: { key: "a/it's (1).txt" } });
  expect(server.requests[0]?.url).toBe('/a/it%27s%20%281%29.txt');
});

test('signs a retry with the credentials of that moment', async () => {
  const server = (await serve()).enqueue({ status: 503 });
  let issued = 0;
  const app = await startApp({
    imports: [
      ordersApi(() => Promise.resolve({ accessKeyId: `KEY${++issued}`, secretAccessKey: 'secret' })),
      HttpClientFactoryModule.configure('orders', { baseUrl: server.url }),
    ],
  });
  await app.get(HttpClientFactory).createClient('orders').put('orders/7', { sku: 'A' });
  expect(server.requests.map(({ headers }) => headers.authorization)).toEqual([
    expect.stringMatching(
      /Credential=KEY1\/\d{8}\/eu-west-1\/execute-api\/.* SignedHeaders=content-type;host;x-amz-date,/,
    ),
    expect.stringContaining('Credential=KEY2/'),
  ]);
});
