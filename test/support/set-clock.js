// Preloaded into the real process, to replay recordings at the time that they were made.
Date.now = () => Number(process.env.TEST_CLOCK) * 1000;
