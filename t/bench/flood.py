"""flood.py PORT PATH RATE SECONDS: sends requests at a fixed rate, answered or not, and prints each status."""

import asyncio
import sys
import time

port, path, rate, seconds = int(sys.argv[1]), sys.argv[2], float(sys.argv[3]), float(sys.argv[4])


async def status() -> str:
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    writer.write(f"GET {path} HTTP/1.0\r\n\r\n".encode())
    answer = await reader.read()
    writer.close()
    return answer[9:12].decode() or "none"


async def flood() -> None:
    began, sent = time.monotonic(), []
    for number in range(int(rate * seconds)):
        await asyncio.sleep(max(0, began + number / rate - time.monotonic()))
        sent.append(asyncio.create_task(status()))
    print(*await asyncio.gather(*sent))


asyncio.run(flood())
