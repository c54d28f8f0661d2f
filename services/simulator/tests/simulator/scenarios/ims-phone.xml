<?xml version="1.0" encoding="UTF-8"?>
<scenario name="A phone that calls in AMR-WB, with preconditions and a session timer">
  <send retrans="500"><![CDATA[
    INVITE urn:service:sos.ecall.automatic SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:+12025550177@ims.test>;tag=phone
    To: <urn:service:sos.ecall.automatic>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Contact: <sip:phone@[local_ip]:[local_port]>
    Supported: 100rel, timer, precondition
    Session-Expires: 1800
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 1 1 IN IP4 127.0.0.1
    s=-
    c=IN IP4 127.0.0.1
    t=0 0
    m=audio [media_port] RTP/AVP 109 104 105
    a=rtpmap:109 EVS/16000
    a=rtpmap:104 AMR-WB/16000/1
    a=fmtp:104 mode-set=0,1,2
    a=rtpmap:105 telephone-event/16000
    a=curr:qos local none
    a=curr:qos remote none
    a=des:qos mandatory local sendrecv
    a=des:qos optional remote sendrecv
  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="183" rrs="true">
    <action>
      <ereg regexp="RTP/AVP 104 105" search_in="msg" check_it="true" assign_to="seen"/>
      <ereg regexp="mode-set=0,1,2" search_in="msg" check_it="true" assign_to="seen"/>
      <ereg regexp="a=conf:qos remote sendrecv" search_in="msg" check_it="true" assign_to="seen"/>
      <ereg regexp="[0-9]+" search_in="hdr" header="RSeq:" check_it="true" assign_to="rseq"/>
    </action>
  </recv>
  <send retrans="500"><![CDATA[
    PRACK [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:+12025550177@ims.test>;tag=phone
    To: <urn:service:sos.ecall.automatic>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 2 PRACK
    Contact: <sip:phone@[local_ip]:[local_port]>
    RAck: [$rseq] 1 INVITE
    Content-Length: 0
  ]]></send>
  <recv response="200">
    <action>
      <ereg regexp="CSeq: 2 PRACK" search_in="msg" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send retrans="500"><![CDATA[
    UPDATE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:+12025550177@ims.test>;tag=phone
    To: <urn:service:sos.ecall.automatic>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 3 UPDATE
    Contact: <sip:phone@[local_ip]:[local_port]>
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 1 2 IN IP4 127.0.0.1
    s=-
    c=IN IP4 127.0.0.1
    t=0 0
    m=audio [media_port] RTP/AVP 109 104 105
    a=rtpmap:109 EVS/16000
    a=rtpmap:104 AMR-WB/16000/1
    a=fmtp:104 mode-set=0,1,2
    a=rtpmap:105 telephone-event/16000
    a=curr:qos local sendrecv
    a=curr:qos remote none
    a=des:qos mandatory local sendrecv
    a=des:qos optional remote sendrecv
  ]]></send>
  <recv response="200">
    <action>
      <ereg regexp="a=curr:qos remote sendrecv" search_in="msg" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <recv response="200">
    <action>
      <ereg regexp="CSeq: 1 INVITE" search_in="msg" check_it="true" assign_to="seen"/>
      <ereg regexp="Session-Expires: 1800;refresher=uac" search_in="msg" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send><![CDATA[
    ACK [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:+12025550177@ims.test>;tag=phone
    To: <urn:service:sos.ecall.automatic>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Contact: <sip:phone@[local_ip]:[local_port]>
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
