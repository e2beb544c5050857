import { FormatError } from '../../../errors.js';
import { android } from './android.js';
import { type Api, parseLogUrl } from './api.js';
import { pixel } from './pixel.js';
import { rekorV1 } from './rekor-v1.js';
import { rfc6962 } from './rfc6962.js';
import { serverless } from './serverless.js';
import { sumdb } from './sumdb.js';
import { tlogTiles } from './tlog-tiles.js';

const APIS: Api[] = [tlogTiles, sumdb, pixel, android, serverless, rekorV1, rfc6962];

export const API_NAMES: string[] = APIS.map(({ name }) => name);

/** The API whose parameter a URL has, if it has one. */
export const apiOfUrl = (url: string | undefined): Api | undefined =>
  APIS.find(({ parameter }) => parameter && url?.includes(`?${parameter}=`));

/** The API of that name, or the default, and `url` as that API takes it. */
export function chooseApi(name: string | undefined, url: string | undefined, what: string) {
  const api = APIS.find((each) => each.name === name) ?? tlogTiles;
  const meant = apiOfUrl(url) ?? api;
  if (meant !== api)
    throw new FormatError(
      `${what} has a ${meant.parameter}, so its api is "${meant.name}", not "${api.name}"`,
    );
  return { api, url: url === undefined ? undefined : parseLogUrl(url, what, api) };
}
