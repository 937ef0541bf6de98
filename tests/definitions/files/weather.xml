<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE Category SYSTEM "asterix.dtd">
<Category id="199" name="Weather Station" ver="1.0">
  <DataItem id="010">
    <DataItemName>Station</DataItemName>
    <DataItemFormat>
      <Fixed length="2">
        <Bits from="16" to="9"><BitsShortName>AREA</BitsShortName></Bits>
        <Bits from="8" to="1"><BitsShortName>UNIT</BitsShortName></Bits>
      </Fixed>
    </DataItemFormat>
  </DataItem>
  <DataItem id="140">
    <DataItemName>Time of Measurement</DataItemName>
    <DataItemFormat>
      <Fixed length="3">
        <Bits from="24" to="1"><BitsShortName>ToM</BitsShortName><BitsUnit scale="0.0078125">s</BitsUnit></Bits>
      </Fixed>
    </DataItemFormat>
  </DataItem>
  <DataItem id="020">
    <DataItemName>Temperature</DataItemName>
    <DataItemFormat>
      <Fixed length="2">
        <Bits from="16" to="1" encode="signed"><BitsShortName>T</BitsShortName><BitsUnit scale="0.1" min="-90" max="60">deg C</BitsUnit></Bits>
      </Fixed>
    </DataItemFormat>
  </DataItem>
  <DataItem id="030">
    <DataItemName>Status</DataItemName>
    <DataItemFormat>
      <Variable>
        <Fixed length="1">
          <Bits bit="8"><BitsShortName>ICE</BitsShortName><BitsValue val="0">No</BitsValue><BitsValue val="1">Yes</BitsValue></Bits>
          <Bits from="7" to="2"><BitsShortName>spare</BitsShortName></Bits>
          <Bits bit="1" fx="1"><BitsShortName>FX</BitsShortName></Bits>
        </Fixed>
        <Fixed length="1">
          <Bits from="8" to="2"><BitsShortName>LEVEL</BitsShortName></Bits>
          <Bits bit="1" fx="1"><BitsShortName>FX</BitsShortName></Bits>
        </Fixed>
      </Variable>
    </DataItemFormat>
  </DataItem>
  <DataItem id="040">
    <DataItemName>Gusts</DataItemName>
    <DataItemFormat>
      <Repetitive>
        <Fixed length="1">
          <Bits from="8" to="1"><BitsShortName>GUST</BitsShortName><BitsUnit scale="0.5">m/s</BitsUnit></Bits>
        </Fixed>
      </Repetitive>
    </DataItemFormat>
  </DataItem>
  <DataItem id="050">
    <DataItemName>Sensors</DataItemName>
    <DataItemFormat>
      <Compound>
        <Variable>
          <Fixed length="1">
            <Bits bit="8"><BitsShortName>NAME</BitsShortName><BitsPresence>1</BitsPresence></Bits>
            <Bits bit="6"><BitsShortName>COUNT</BitsShortName><BitsPresence>2</BitsPresence></Bits>
            <Bits bit="1" fx="1"><BitsShortName>FX</BitsShortName></Bits>
          </Fixed>
        </Variable>
        <Fixed length="4">
          <Bits from="32" to="1" encode="ascii"><BitsShortName>NAME</BitsShortName></Bits>
        </Fixed>
        <Fixed length="3">
          <Bits from="24" to="1"><BitsShortName>COUNT</BitsShortName></Bits>
        </Fixed>
      </Compound>
    </DataItemFormat>
  </DataItem>
  <DataItem id="SP">
    <DataItemName>Special Purpose Field</DataItemName>
    <DataItemFormat>
      <Explicit>
        <Fixed length="1">
          <Bits from="8" to="1"><BitsShortName>BYTE</BitsShortName></Bits>
        </Fixed>
      </Explicit>
    </DataItemFormat>
  </DataItem>
  <UAP>
    <UAPItem bit="0" frn="1">010</UAPItem>
    <UAPItem bit="1" frn="2">140</UAPItem>
    <UAPItem bit="2" frn="3">-</UAPItem>
    <UAPItem bit="3" frn="4">020</UAPItem>
    <UAPItem bit="4" frn="5">030</UAPItem>
    <UAPItem bit="5" frn="6">040</UAPItem>
    <UAPItem bit="6" frn="7">050</UAPItem>
    <UAPItem bit="7" frn="FX">-</UAPItem>
    <UAPItem bit="8" frn="8">SP</UAPItem>
  </UAP>
</Category>
