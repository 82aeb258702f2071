export type { EventStreamOptions, ServerSentEvent } from '../message/streams/event-stream.js';
export type { JsonLinesOptions } from '../message/streams/json-lines.js';
export type { HttpFetch } from './fetch/fetch.js';
export type { DownloadOptions, DownloadResult, ResumeOptions } from './download/download-options.js';
export { type FileBody, fileBody } from '../message/body/file-body.js';
export type { NextPage, PaginateOptions } from './pages/paginate-options.js';
