<?xml version="1.0" encoding="UTF-8"?>
<scenario name="A PSAP that tries to transfer its call to a stranger, then to another PSAP, and leaves">
  <recv request="INVITE" rrs="true">
    <action>
      <ereg regexp="Allow: [A-Z, ]*REFER" search_in="msg" check_it="true" assign_to="seen"/>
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
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 1 1 IN IP4 127.0.0.1
    s=-
    c=IN IP4 127.0.0.1
    t=0 0
    m=audio [media_port] RTP/AVP 0
  ]]></send>
  <recv request="ACK"/>
  <send retrans="500"><![CDATA[
    REFER [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From:[$called];tag=psap
    To:[$caller]
    Call-ID: [call_id]
    CSeq: 1 REFER
    Contact: <sip:psap@[local_ip]:[local_port];transport=udp>
    Refer-To: <sip:stranger@127.0.0.1:9>
    Content-Length: 0
  ]]></send>
  <recv response="403"/>
  <send retrans="500"><![CDATA[
    REFER [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From:[$called];tag=psap
    To:[$caller]
    Call-ID: [call_id]
    CSeq: 2 REFER
    Contact: <sip:psap@[local_ip]:[local_port];transport=udp>
    Refer-To: <[target]>
    Referred-By: <sip:police@127.0.0.1>
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
  <recv request="NOTIFY">
    <action>
      <ereg regexp="SIP/2.0 100 Trying" search_in="msg" check_it="true" assign_to="seen"/>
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
  <recv request="NOTIFY">
    <action>
      <ereg regexp="SIP/2.0 200 OK" search_in="msg" check_it="true" assign_to="seen"/>
      <ereg regexp="Subscription-State: terminated" search_in="msg" check_it="true" assign_to="seen"/>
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
  <send retrans="500"><![CDATA[
    BYE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From:[$called];tag=psap
    To:[$caller]
    Call-ID: [call_id]
    CSeq: 3 BYE
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
  <Reference variables="seen"/>
</scenario>
