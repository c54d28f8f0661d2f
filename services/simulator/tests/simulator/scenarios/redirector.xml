<?xml version="1.0" encoding="UTF-8"?>
<scenario name="A PSAP that sends its calls to another address">
  <recv request="INVITE">
    <action>
      <ereg regexp="^INVITE urn:service:sos" search_in="msg" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send retrans="500"><![CDATA[
    SIP/2.0 302 Moved Temporarily
    [last_Via:]
    [last_From:]
    [last_To:];tag=a
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <[target]>
    Content-Length: 0
  ]]></send>
  <recv request="ACK"/>
  <Reference variables="seen"/>
</scenario>
