import json, socket, sys

link = socket.create_connection(("127.0.0.1", int(sys.argv[1]))).makefile("rw")
def ask(**document):
    print(json.dumps(document), file=link, flush=True)
    return json.loads(link.readline())

print(ask(type="get", name="speed", requestKey=1))
print(ask(type="set", name="limit", value=60, requestKey=2))
print(ask(type="action", name="add", args=[1, 2], requestKey=3))
print(ask(type="msg", msg="hello from Python"))  # waits for a message in return
