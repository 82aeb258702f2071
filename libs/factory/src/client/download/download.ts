import { withoutBudget } from '../../call/inbound-context.js';
import { skipsFallback } from '../../features/resilience/fallback/fallback.js';
import { LocalFile } from '../../message/body/local-file.js';
import { closeBody } from '../../message/body/source-stream.js';
import { layerHeaders } from '../../message/header-merge.js';
import type { HttpResponse } from '../../message/http-response.js';
import type { Send } from '../call-kinds.js';
import type { StreamOptions } from '../call-options.js';
import { splitOptions } from '../method-options.js';
import {
  downloadFields,
  type DownloadOptions,
  type DownloadResult,
  type DownloadSettings,
} from './download-options.js';
import { pause, Resumption } from './resumption.js';
import { StagedFile } from './staged-file.js';
import { Transfer } from './transfer.js';

/** Requests the resource. On a resume, `headers` override the caller's. Rejects unless the status is 2xx. */
type Requester = (headers?: Record<string, string>) => Promise<HttpResponse>;

/** Saves a body beside `path`, and moves it there once it is whole and checked. */
export async function download(
  stream: Send,
  url: string | URL,
  path: string,
  options: DownloadOptions | undefined,
  client: string,
): Promise<DownloadResult> {
  let file: StagedFile | undefined;
  try {
    const [settings, call] = splitOptions(downloadFields, options, { client, url });
    file = await StagedFile.create(new LocalFile(path, 'write'));
    if (!settings.overwrite) await file.requireFreeName();
    const transfer = await fill(file, requester(stream, url, call), settings);
    transfer.verify();
    await file.flush();
    transfer.checkCaller();
    await file.commit(settings.overwrite);
    return { path, size: file.size, url: transfer.first.url, headers: transfer.first.headers };
  } finally {
    closeBody(options?.body);
    await file?.dispose();
  }
}

function requester(stream: Send, url: string | URL, call: StreamOptions): Requester {
  return async (own) => {
    // Ask for no compression: offsets in a compressed body are not those of the file, so it could not be resumed.
    const headers = layerHeaders({ 'accept-encoding': 'identity' }, call.headers, own);
    // A resume skips the fallback, whose answer would replace a file that another try can still complete.
    const response = await stream(url, { ...call, headers, discardBody: false }, own && skipsFallback);
    // Whatever `validateStatus` lets through, an error page or an empty 304 must not become the file.
    return response.ensureSuccess();
  };
}

/** Makes requests until the file is whole, or a failure is final. */
async function fill(file: StagedFile, request: Requester, settings: DownloadSettings): Promise<Transfer> {
  const resumption = new Resumption(settings.resume);
  let response = await request();
  let transfer = new Transfer(response, file, settings);

  async function resume(validator: string): Promise<void> {
    response = await request({ range: `bytes=${file.size}-`, 'if-range': validator });
    if (response.status === 206 && transfer.isContinuedBy(response)) return;
    // Only a 200 holds the whole file. After a 204, or a 206 of another version, request the file from the start.
    if (response.status !== 200) {
      response.discard();
      response = await request({});
    }
    await file.empty();
    transfer = new Transfer(response, file, settings, transfer);
  }

  for (let validator: string | undefined; ;) {
    try {
      // A budget ends at the first headers, and a resume is a part of the body.
      const known = validator;
      if (known !== undefined) await withoutBudget(() => resume(known));
      await transfer.receive(response);
      return transfer;
    } catch (error) {
      response.discard();
      if (validator !== undefined && transfer.isEndedBy(error)) return transfer;
      ({ validator } = transfer);
      const delay = validator === undefined ? undefined : resumption.delayAfter(error, file.size);
      if (delay === undefined) throw error;
      await pause(delay, transfer.first.request);
    }
  }
}
