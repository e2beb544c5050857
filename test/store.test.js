import { join } from 'node:path';
import { storeContract } from './support/store-contract.js';
import { tempDir } from './support/tools.js';

storeContract('LevelDB', () => ({ store: join(tempDir(), 'data') }));
