// A worker that wakes the page. Browsers slow a hidden tab's own timers to one a minute, but leave a worker's alone.

onmessage = ({ data: periodMs }) => setInterval(() => postMessage(null), periodMs);
