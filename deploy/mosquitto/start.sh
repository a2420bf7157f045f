#!/bin/sh
# Hash the NAME:PASSWORD lines of MQTT_USERS into a password file, and become the broker.
set -eu
umask 077
printf '%s' "$MQTT_USERS" > /tmp/passwords
unset MQTT_USERS
mosquitto_passwd -U /tmp/passwords
exec mosquitto -c /mosquitto/config/mosquitto.conf
