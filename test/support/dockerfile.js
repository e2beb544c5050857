// Performs the Dockerfile without a container engine. Each stage is a folder, and absolute paths are moved into it.

import { cpSync, mkdirSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import * as assert from 'uvu/assert';
import { readDoc } from './docs.js';
import { launch, succeeds } from './process.js';
import { installNode } from './releases.js';

const linesOf = (name) =>
  readDoc(name)
    .split('\n')
    .filter((line) => line && !line.startsWith('#'));

const moved = (root, text) => text.replace(/(?<=^|\s)\//g, `${root}/`);

/** Of the base image, a stage has only its Node, from the npm registry. */
async function startStage(dir, name, base) {
  const [, major] = /^node:(\d+)-\w+-slim$/.exec(base);
  const root = join(dir, name);
  const bin = join(root, 'usr/local/bin');
  mkdirSync(bin, { recursive: true });
  const PATH = [bin, await installNode(dir, major), process.env.PATH].join(':');
  return { root, cwd: root, env: { PATH }, user: '0:0', volumes: [] };
}

function copy(stage, words, stages) {
  const from = words[0].startsWith('--from=') && stages[words.shift().slice('--from='.length)];
  const target = moved(stage.root, words.pop());
  for (const source of words) {
    if (!from) assert.ok(linesOf('.dockerignore').includes(`!${source}`), `.dockerignore hides ${source}`);
    const path = resolve(stage.cwd, target, target.endsWith('/') ? basename(source) : '');
    mkdirSync(dirname(path), { recursive: true });
    cpSync(from ? join(from.root, source) : source, path, { recursive: true, verbatimSymlinks: true });
  }
}

/** Gives the last stage. An instruction that is not known here fails. */
export async function buildImage(dir) {
  const stages = {};
  let stage;
  for (const line of linesOf('Dockerfile')) {
    const [instruction, ...words] = line.split(' ');
    const rest = words.join(' ');
    if (instruction === 'FROM') {
      const [base, , name = 'image'] = words;
      stage = await startStage(dir, name, base);
      stages[name] = stage;
    } else if (instruction === 'WORKDIR') {
      stage.cwd = moved(stage.root, rest);
      mkdirSync(stage.cwd, { recursive: true });
    } else if (instruction === 'RUN') {
      const { root, cwd, env } = stage;
      await succeeds(launch('sh', ['-c', moved(root, rest)], { cwd, env }).ended);
    } else if (['HEALTHCHECK', 'ENTRYPOINT', 'CMD'].includes(instruction)) {
      // Only the form without a shell is JSON.
      stage[instruction] = JSON.parse(rest.slice(rest.indexOf('['))).map((arg) => moved(stage.root, arg));
    } else if (instruction === 'COPY') copy(stage, words, stages);
    else if (instruction === 'USER') stage.user = rest;
    else if (instruction === 'VOLUME') stage.volumes.push(moved(stage.root, rest));
    else assert.is(instruction, 'EXPOSE');
  }
  return stage;
}
