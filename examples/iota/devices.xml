<?xml version="1.0" encoding="UTF-8"?>
<home street="Mill Lane">
  <device name="Smoke alarm" room="hall">
    <maker>Ember &amp; Co</maker>
    <battery kind="9V">12</battery>
  </device>
  <device name="Oven" room="kitchen">
    <mains volts="230"/>
  </device>
  <!-- Not a device. -->
  <note>The cellar has no signal.</note>
  <device name="Door &quot;B&quot;">
    <battery>
      7
    </battery>
  </device>
  <device name="Thermostat">
    <battery>85</battery>
  </device>
</home>
