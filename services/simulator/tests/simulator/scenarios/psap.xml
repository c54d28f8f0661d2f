<?xml version="1.0" encoding="UTF-8"?>
<scenario name="A PSAP that acknowledges VEDS and asks for the hazard lamps">
  <recv request="INVITE" rrs="true">
    <action>
      <ereg regexp="^INVITE urn:service:sos.ecall.automatic SIP" search_in="msg" check_it="true" assign_to="seen"/>
      <ereg regexp="cid:([^>]*)>;purpose=EmergencyCallData.VEDS" search_in="msg" check_it="true" assign_to="seen,data"/>
      <ereg regexp="WMAYDAY0123456789" search_in="msg" check_it="true" assign_to="seen"/>
      <ereg regexp="39.7392 -104.9903" search_in="msg" check_it="true" assign_to="seen"/>
      <ereg regexp=".*" search_in="hdr" header="From:" check_it="true" assign_to="caller"/>
      <ereg regexp=".*" search_in="hdr" header="To:" check_it="true" assign_to="called"/>
    </action>
  </recv>
  <send retrans="500"><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:];tag=psap
    [last_Call-ID:]
    [last_CSeq:]
    Contact: <sip:psap@[local_ip]:[local_port];transport=udp>
    Recv-Info: EmergencyCallData.VEDS
    Call-Info: <cid:ack@psap.invalid>;purpose=EmergencyCallData.Control
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/sdp

    v=0
    o=- 1 1 IN IP4 127.0.0.1
    s=-
    c=IN IP4 127.0.0.1
    t=0 0
    m=audio [media_port] RTP/AVP 0

    --part
    Content-Type: application/EmergencyCallData.Control+xml
    Content-ID: <ack@psap.invalid>
    Content-Disposition: by-reference

    <EmergencyCallData.Control xmlns="urn:ietf:params:xml:ns:EmergencyCallData:control">
    <ack ref="[$data]" received="true"/>
    </EmergencyCallData.Control>
    --part--
  ]]></send>
  <recv request="ACK"/>
  <send retrans="500"><![CDATA[
    INFO [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From:[$called];tag=psap
    To:[$caller]
    Call-ID: [call_id]
    CSeq: 1 INFO
    Info-Package: EmergencyCallData.VEDS
    Call-Info: <cid:lamp@psap.invalid>;purpose=EmergencyCallData.Control
    Content-Disposition: Info-Package
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/EmergencyCallData.Control+xml
    Content-ID: <lamp@psap.invalid>
    Content-Disposition: by-reference

    <EmergencyCallData.Control xmlns="urn:ietf:params:xml:ns:EmergencyCallData:control">
    <request action="lamp" element-id="hazard" requested-state="flash"/>
    </EmergencyCallData.Control>
    --part--
  ]]></send>
  <recv response="200"/>
  <recv request="INFO">
    <action>
      <ereg regexp="ref=.lamp@psap.invalid." search_in="msg" check_it="true" assign_to="seen"/>
      <ereg regexp="action=.lamp. success=.true." search_in="msg" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0

  ]]></send>
  <recv request="BYE"/>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_To:]
    [last_Call-ID:]
    [last_CSeq:]
    Content-Length: 0

  ]]></send>
  <Reference variables="seen"/>
</scenario>
