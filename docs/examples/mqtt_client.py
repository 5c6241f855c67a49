import json, sys
import paho.mqtt.publish as publish, paho.mqtt.subscribe as subscribe

broker = {'hostname': sys.argv[1], 'port': int(sys.argv[2])}
print('limit:', json.loads(subscribe.simple('pinet/vars/cruise/limit', **broker).payload), flush=True)
publish.single('pinet/set/cruise/limit', json.dumps(60), **broker)
publish.single('pinet/call/lights/set', json.dumps({'on': True}), **broker)
def show(client, userdata, message):
    print(message.topic, json.loads(message.payload), flush=True)
subscribe.callback(show, 'pinet/topics/alert/#', **broker)
