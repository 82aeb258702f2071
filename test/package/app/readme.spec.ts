import { Test } from '@nestjs/testing';
import { HttpClientFactoryModule, HttpRequestException } from 'nestjs-http-client-factory';
import { fault, HttpClientTestingModule, MockHttp, TestServer } from 'nestjs-http-client-factory/testing';
import { AppModule, CatalogClient } from './readme.js';

const kettle = { id: '7', name: 'Kettle' };

it('answers from a MockHttp, through a retry', async () => {
  const app = await Test.createTestingModule({
    imports: [
      AppModule,
      HttpClientFactoryModule.configure('*', { resilience: true }),
      HttpClientTestingModule.register({ skipBackoff: true }),
    ],
  }).compile();
  const mock = app.get(MockHttp);
  mock.get('products/{id}', { client: CatalogClient }).reply({ error: 'ConnectionError' }, { body: kettle });

  expect(await app.get(CatalogClient).product('7')).toEqual(kettle);
  mock.verify();
  await app.close();
});

it('calls a real server, and tells why a call failed', async () => {
  const server = await TestServer.start({ body: kettle });
  const app = await Test.createTestingModule({
    imports: [
      AppModule,
      HttpClientFactoryModule.configure('*', { baseUrl: server.url, resilience: false, logging: false }),
    ],
  }).compile();
  server.enqueue(fault.truncate());

  const failed = app.get(CatalogClient).product('7');
  await expect(failed).rejects.toBeInstanceOf(HttpRequestException);
  await expect(failed).rejects.toMatchObject({ code: 'ResponseEnded' });
  expect(await app.get(CatalogClient).product('7')).toEqual(kettle);
  await app.close();
  await server.close();
});
